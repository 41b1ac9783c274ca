package investigate_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestAFileHasTheFormatThatItsEndingPromises(t *testing.T) {
	source := rig.FileOf(t, threeDays()[:300]...)
	for _, c := range []struct{ command, name, start string }{
		{"report", "x.csv", ""}, {"report", "x.XLSX", ""}, {"events", "x.xlsx", ""}, {"usage", "x.parquet", ""},
		{"permissions", "x.csv.gz", ""}, {"scan", "x.csv", ""}, {"backfill", "x.json", ""},
		{"report", "x.htm", "<!doctype"}, {"report", "x.md", "DATABRICKS"}, {"events", "x.json", `{"account_id"`},
		{"usage", "x.csv", "securable,type"}, {"scan", "x.prom", "# HELP"},
	} {
		path := WriteFile(t, t.TempDir(), c.name, []byte("earlier"))
		_, _, err := rig.Command(t, c.command, source, "--output", path)
		if c.start == "" {
			Contains(t, fmt.Sprint(err), "--output", "and no "+strings.ToLower(filepath.Ext(c.name))+" file")
			c.start = "earlier"
		}
		Equal(t, c.command+" "+c.name, strings.HasPrefix(ReadFile(t, path), c.start), true)
	}
}

func TestAnInputIsNeverReplaced(t *testing.T) {
	source := WriteFile(t, t.TempDir(), "logs", Lines(threeDays()[:30]...))
	inventory := WriteFile(t, t.TempDir(), "tables.csv", []byte("a.b.c"))
	for _, command := range []string{"events", "report", "usage", "permissions", "scan", "backfill"} {
		_, _, err := rig.Command(t, command, source, "--output", source)
		Contains(t, fmt.Sprint(err), "is also an input")
	}
	_, _, err := rig.Command(t, "usage", source, "--inventory", inventory, "--output", inventory)
	Contains(t, fmt.Sprint(err), "is also an input")
}

func TestNoAnswerShowsANameThatRedactionHides(t *testing.T) {
	const credential = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJub2JvZHkifQ.Tm90QVJlYWxTaWduYXR1cmVBdEFsbDEyMzQ1Njc4OTA"
	e := simulate.NewAccount(1, 1).Event(rig.LastDay, "unityCatalog", "getRecipient", "name", "acme_corp")
	e.Actor = credential
	source := rig.FileOf(t, e)
	Lacks(t, strings.ToLower(rig.Results(t, "report", source, "--service=unityCatalog", "--address="+e.Address)), strings.ToLower(credential))

	_, said, _ := rig.Command(t, "events", source, "--securable=acme_cor")
	Contains(t, said, "acme_corp")
	_, said, _ = rig.Command(t, "events", source, "--securable=acme_cor", "--pseudonym-key-file", WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef")))
	Lacks(t, said, "acme_corp")
}

func TestAWrongSourceKeepsTheFileThatWasThere(t *testing.T) {
	notLogs := WriteFile(t, t.TempDir(), "notes.txt", []byte("these are no logs\n"))
	for _, command := range []string{"events", "report", "usage", "permissions", "scan", "backfill"} {
		for _, source := range []string{filepath.Join(t.TempDir(), "absent"), t.TempDir(), notLogs} {
			path := WriteFile(t, t.TempDir(), "answer", []byte("earlier"))
			_, stderr, err := rig.Command(t, command, source, "--since=30d", "--output", path)
			Equal(t, command+" "+source+" is incomplete", errors.Is(err, rig.ErrIncomplete), true)
			Equal(t, command+" "+source, ReadFile(t, path), "earlier")
			Contains(t, stderr, "was not written")
			Lacks(t, stderr, "no event matches")
		}
	}

	dir, _ := history(t)
	path := WriteFile(t, t.TempDir(), "answer.jsonl", []byte("earlier"))
	_, stderr, err := rig.Command(t, "events", dir, "--since=2026-06-01", "--output", path)
	Must(t, err)
	Equal(t, "a period without events", ReadFile(t, path), "")
	Contains(t, stderr, "no event matches")
}

func TestAFilterThatMatchesNothingSuggestsNearNames(t *testing.T) {
	dir, events := history(t)
	export := t.TempDir()
	rig.Results(t, "events", dir, "--format=parquet", "--output", export)
	actor := events[4000].Actor
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	for _, source := range []string{dir, export} {
		for flags, want := range map[string]string{
			"--user=" + strings.Replace(actor, ".com", ".org", 1): "--user; did you mean " + actor + "?",
			"--user=" + strings.TrimSuffix(actor, "@example.com"): "did you mean " + actor + "?",
			"--securable=retial.curated":                          "--securable; did you mean retail.curated?",
			"--action=getTabel":                                   "did you mean getTable?",
			"--user=" + actor + " --service=dbfs":                 "",
			"--user=" + actor + "x " + key:                        "",
		} {
			_, stderr, err := rig.Command(t, "report", append(strings.Fields(flags), source)...)
			Must(t, err)
			Contains(t, stderr, "no event matches", want)
			Equal(t, flags+" has a hint", strings.Contains(stderr, "did you mean"), want != "")
		}
	}
}

func TestAReportOnATokenIsNoAllClear(t *testing.T) {
	dir, _ := history(t)
	shown := rig.Results(t, "report", dir, "--token=*a*")
	Contains(t, shown, "only logins carry a token's id", "WHO READ AND WROTE WHAT (not known for a token)")
}

func TestTheHTMLReportSaysHowToFollowUpOnAFinding(t *testing.T) {
	dir, _ := history(t)
	page := rig.Results(t, "report", dir, "--format=html")
	findings := reported(t, dir).Findings.Rows
	Equal(t, "there are findings", len(findings) > 5, true)
	for _, f := range findings {
		Contains(t, page, "databricks-audit-exporter events --source "+dir+" "+f.Evidence)
	}
	Contains(t, page, "Turn it on again", "A settings file that was applied")
	Contains(t, rig.Results(t, "report", dir, "--securable=retail"), "DatabricksJDBCDriver")
}
