package investigate_test

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// threeDays returns 4,000 ordinary events, and then the incidents.
func threeDays() []simulate.Event {
	account := simulate.NewAccount(7, 3)
	events := account.Events(4000, rig.LastDay, 2*rig.Day)
	for n := range simulate.Incidents() {
		events = append(events, account.Incident(n, rig.LastDay.Add(-time.Hour))...)
	}
	return events
}

// history returns a folder with three days of events, some of them delivered twice.
func history(t *testing.T) (string, []simulate.Event) {
	t.Helper()
	b := Folder(t)
	events := threeDays()
	b.PutAll(Files("a", events))
	b.PutAll(Files("again", events[:500]))
	return b.URL, events
}

func param(e simulate.Event, names ...string) string {
	for i := 0; i < len(e.Params); i += 2 {
		if slices.Contains(names, e.Params[i]) {
			return e.Params[i+1]
		}
	}
	return ""
}

// securableOf names an event's securable without the exporter's help.
func securableOf(events []simulate.Event) func(simulate.Event) string {
	byID := map[string]string{}
	for _, e := range events {
		if id, name := param(e, "table_id"), param(e, "table_full_name"); id != "" && name != "" && e.Status == 200 {
			byID[id] = name
		}
	}
	return func(e simulate.Event) string {
		if file, ok := strings.CutPrefix(param(e, "path"), "/Volumes/"); ok {
			return strings.Join(strings.Split(file, "/")[:3], ".")
		}
		parts := strings.Trim(param(e, "catalog_name")+"."+param(e, "schema_name")+"."+param(e, "name"), ".")
		fullName := param(e, "full_name_arg", "table_full_name", "securable_full_name", "name_arg", "share")
		return cmp.Or(fullName, parts, byID[param(e, "table_id")])
	}
}

func TestFilters(t *testing.T) {
	dir, events := history(t)
	name := securableOf(events)
	attacker := events[4000].Actor
	for flags, keep := range map[string]func(simulate.Event) bool{
		"":                                      func(simulate.Event) bool { return true },
		"--since=2026-03-02 --until=2026-03-03": func(e simulate.Event) bool { return e.Time.UTC().Day() == 2 },
		"--user=" + strings.ToUpper(attacker):   func(e simulate.Event) bool { return e.Actor == attacker },
		"--user-class=system,recipient":         func(e simulate.Event) bool { return e.Class == "system" || e.Class == "recipient" },
		"--securable=Retail.curated.orders":     func(e simulate.Event) bool { return name(e) == "retail.curated.orders" },
		"--securable=people":                    func(e simulate.Event) bool { return strings.HasPrefix(name(e), "people") },
		"--securable=*.raw.sal*":                func(e simulate.Event) bool { return strings.Contains(name(e), ".raw.sal") },
		"--service=jobs --action=run*":          func(e simulate.Event) bool { return e.Service == "jobs" },
		"--outcome=denied --workspace=4815162342002222": func(e simulate.Event) bool {
			return (e.Status == 401 || e.Status == 403) && e.Workspace == "4815162342002222"
		},
		"--rule=repeated_failed_logins --rule=catalog_deleted": func(e simulate.Event) bool {
			return e.Action == "login" || e.Action == "deleteCatalog"
		},
	} {
		var want, got, times []string
		name := name
		if strings.Contains(flags, "--since") { // other days are not read, so their names are not known
			name = securableOf(slices.DeleteFunc(slices.Clone(events), func(e simulate.Event) bool { return !keep(e) }))
		}
		for _, e := range events {
			if keep(e) {
				want = append(want, e.RequestID+" "+name(e))
			}
		}
		for line := range strings.Lines(rig.Results(t, "events", append(strings.Fields(flags), dir, "--format=jsonl")...)) {
			var row struct {
				Request   string `json:"request_id"`
				Time      string `json:"event_time"`
				Securable string `json:"securable_name"`
			}
			Must(t, json.Unmarshal([]byte(line), &row))
			got = append(got, row.Request+" "+row.Securable)
			times = append(times, row.Time)
		}
		slices.Sort(want)
		slices.Sort(got)
		if len(want) == 0 || !slices.Equal(got, want) || !slices.IsSorted(times) {
			t.Errorf("%q: %d events, want %d, in time order", flags, len(got), len(want))
		}
	}
	for _, flag := range []string{"--outcome=failed", "--rule=nope", "--user-class=admins", "--user=", "--format=xml"} {
		_, _, err := rig.Command(t, "events", dir, flag)
		Contains(t, fmt.Sprint(err), strings.Split(flag, "=")[0]+" (AUDIT_")
	}
}

func TestExportsReadBackWithTheSameCounts(t *testing.T) {
	Slow(t, "it writes and reads every format")
	dir, events := history(t)
	original := rig.Scanned(t, dir)
	for _, output := range []string{"a.jsonl", "a.csv", "a.parquet", "table/"} {
		path := t.TempDir() + "/" + output
		args := []string{dir, "--output", path}
		if output == "table/" {
			args = append(args, "--format=parquet")
		}
		rig.Results(t, "events", args...)
		Must(t, rig.Scanned(t, path).Counts().Match(events))
		Must(t, rig.Scanned(t, path, dir).Counts().Match(events))
		Lacks(t, rig.Results(t, "events", path, "--format=jsonl", "--log-params=all"), simulate.Secret)

		rig.Results(t, "events", append(args, "--log-params=all")...)
		again := rig.Scanned(t, path)
		for _, name := range []string{
			"securable_events_total", "sharing_read_bytes_sum", "operation_duration_seconds_count", "detections_total",
		} {
			Equal(t, output+" "+name, again.Sum(name), original.Sum(name))
		}
	}
}

func TestLogTextStaysText(t *testing.T) {
	const hostile = "@sum(a1)\x1b]0;x\x07\u009b\u202e"
	e := simulate.NewAccount(1, 1).Event(rig.LastDay, "unityCatalog", "=deleteCatalog()", "name_arg", hostile)
	e.Actor = "+cmd|' /C calc'!A0\r\n@example.com"
	e.UserAgent = "-2+3"
	e.Fail(403)
	path := rig.FileOf(t, e)
	calls := []string{"scan", "events", "events --format=jsonl", "events --format=csv", "report", "report --format=json", "backfill"}
	for _, call := range calls {
		words := strings.Fields(call)
		Lacks(t, rig.Results(t, words[0], append(words[1:], path)...), "\x1b", "\x07", "\r", "\u009b", "\u202e")
	}
	rows, err := csv.NewReader(strings.NewReader(rig.Results(t, "events", path, "--format=csv"))).ReadAll()
	Must(t, err)
	for _, cell := range rows[1] {
		Equal(t, cell+" starts a formula", strings.IndexAny(cell, "=+-@") == 0, false)
	}
	Contains(t, strings.Join(rows[1], " "), "'=deleteCatalog()", "'"+e.Workspace)
}
