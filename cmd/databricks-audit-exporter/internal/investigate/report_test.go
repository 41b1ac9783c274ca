package investigate_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func reported(t *testing.T, args ...string) (r report.Report) {
	t.Helper()
	Must(t, json.Unmarshal([]byte(rig.Results(t, "report", append(args, "--format=json")...)), &r))
	return r
}

// figures are counted once from the events as they were made, and once from the report.
type figures map[string]int64

func (f figures) count(e simulate.Event, securable string) {
	actor := cmp.Or(e.Actor, param(e, "recipient_name"), "(unidentified)")
	f["action "+e.Action+e.Service]++
	f["user "+actor]++
	f["hour "+e.Time.UTC().Format("02 15")]++
	if id := param(e, "table_id"); securable != "" || id != "" {
		f["securable "+cmp.Or(securable, "id "+id)]++
	}
	if e.Status == 401 || e.Status == 403 {
		f["denial "+actor+e.Action]++
	}
	switch e.Action {
	case "createTable", "deleteTable", "deleteCatalog":
		f["lifecycle "+e.Action+securable]++
	case "updatePermissions":
		var changes []struct {
			Principal   string
			Add, Remove []string
		}
		_ = json.Unmarshal([]byte(param(e, "changes")), &changes)
		c := changes[0]
		f[fmt.Sprint("grant ", actor, len(c.Add) > 0, slices.Concat(c.Add, c.Remove), securable, c.Principal)]++
	case "addPrincipalToGroup":
		f[fmt.Sprint("grant ", actor, true, []string{"member"}, param(e, "targetGroupName"), param(e, "targetUserName"))]++
	case "setAdmin":
		f[fmt.Sprint("grant ", actor, true, []string{"admin"}, e.Workspace, param(e, "targetUserName"))]++
	case "deltaSharingQueriedTable":
		var sizes map[string]string
		if json.Unmarshal([]byte(e.Result), &sizes) != nil {
			f["failures "+actor]++
			return
		}
		rows, _ := strconv.ParseInt(sizes["numRecords"], 10, 64)
		f["rows "+actor] += rows
		f["bytes "+actor] += rows * 210
		fallthrough
	case "generateTemporaryTableCredential", "filesGet":
		if key := securable + " " + actor; e.Status == 200 {
			if param(e, "operation") == "READ_WRITE" {
				f["writes "+key]++
			} else {
				f["reads "+key]++
			}
			millis := e.Time.UnixMilli()
			f["first "+key] = min(cmp.Or(f["first "+key], millis), millis)
			f["last "+key] = max(f["last "+key], millis)
		}
	}
}

func figuresOf(r report.Report) figures {
	f := figures{}
	for _, t := range r.Actions.Rows {
		f["action "+t.Name+t.Kind] += t.Count
	}
	for _, t := range r.Users.Rows {
		f["user "+t.Name] += t.Count
	}
	for _, t := range r.Securables.Rows {
		f["securable "+t.Name] += t.Count
	}
	for _, b := range r.Activity {
		f["hour "+b.Start.Format("02 15")] += b.Total()
	}
	for _, e := range r.Denials.Rows {
		f["denial "+e.Actor+e.Action]++
	}
	for _, e := range r.Lifecycle.Rows {
		f["lifecycle "+e.Action+e.Securable]++
	}
	for _, g := range r.Grants.Rows {
		f[fmt.Sprint("grant ", g.Actor, g.Change == "grant", g.Privileges, g.Securable, g.Principal)]++
	}
	for _, s := range r.Sharing.Rows {
		f["rows "+s.Recipient] = s.Rows
		f["bytes "+s.Recipient] = s.Bytes
		f["failures "+s.Recipient] = s.Failures
	}
	for _, a := range r.Access.Rows {
		key := a.Securable + " " + a.Actor
		f["reads "+key] = a.Reads
		f["writes "+key] = a.Writes
		f["first "+key] = a.First.UnixMilli()
		f["last "+key] = a.Last.UnixMilli()
	}
	return f
}

func TestReportFiguresMatchAnIndependentCount(t *testing.T) {
	dir, events := history(t)
	name := securableOf(events)
	want := figures{}
	for _, e := range events {
		want.count(e, name(e))
	}
	r := reported(t, dir, "--limit=100000")
	got := figuresOf(r)
	for _, side := range []figures{want, got} {
		for key := range side {
			Equal(t, key, got[key], want[key])
		}
	}
	Equal(t, "events", r.Events, int64(len(events)))
	Equal(t, "denied", r.Denied, r.Denials.Total)
	Equal(t, "findings", float64(r.Findings.Total), rig.Scanned(t, dir).Sum("detections_total"))
	Equal(t, "the gravest finding", r.Findings.Rows[0].Rule, "verbose_audit_disabled")

	cut := reported(t, dir, "--limit=3")
	latest := report.List[report.Entry]{Total: r.Denials.Total, Rows: r.Denials.Rows[:3]}
	Equal(t, "a cut list keeps its total and its latest rows", fmt.Sprint(cut.Denials), fmt.Sprint(latest))
	Contains(t, rig.Results(t, "report", dir, "--limit=3"), fmt.Sprintf("DENIALS (the latest 3 of %d; --limit shows more)", r.Denied),
		"granted ALL_PRIVILEGES on catalog people to account users")
}

func TestAPersonsTimelineAndADatasetsHistory(t *testing.T) {
	dir, events := history(t)
	name := securableOf(events)
	attacker := events[4000].Actor
	count := func(keep func(simulate.Event) bool) int64 {
		return int64(len(slices.DeleteFunc(slices.Clone(events), func(e simulate.Event) bool { return !keep(e) })))
	}
	person := reported(t, dir, "--user", attacker)
	Equal(t, "timeline", person.Timeline.Total, count(func(e simulate.Event) bool { return e.Actor == attacker }))
	Contains(t, fmt.Sprint(person.ByRule), "{repeated_failed_logins medium 1 1}")
	Equal(t, "actors with findings", person.ByActor.Total, 1)

	dataset := reported(t, dir, "--securable=retail.curated")
	inSchema := func(e simulate.Event) bool { return strings.HasPrefix(name(e), "retail.curated") }
	Equal(t, "history", dataset.Timeline.Total, count(inSchema))
	Contains(t, fmt.Sprint(dataset.Actions), "getTableById")

	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	shown := rig.Results(t, "report", dir, key, "--format=html") + rig.Results(t, "report", dir, key, "--user", attacker)
	Lacks(t, shown, "@example.com", "203.0.113.", "acme_", simulate.Secret)
	Lacks(t, rig.Results(t, "report", dir, key, "--securable=/Users/ann@example.com"), "ann@")
	pseudonym := reported(t, dir, key, "--user", attacker).Users.Rows[0].Name
	Equal(t, "events of the pseudonym", reported(t, dir, key, "--user", pseudonym).Events, person.Events)
}

func TestAReportSaysWhatItLacks(t *testing.T) {
	dir, _ := history(t)
	WriteFile(t, dir, "cut.json", []byte(`{"version":"2.0","timesta`))
	stdout, _, _ := rig.Command(t, "report", dir, dir+"/absent", "--user=nobody", "--format=html")
	Contains(t, stdout, "could not be read as events: 1", "files that could not be read: 1", "no events")
}

const denialsRule = `
detections:
  rules:
    - {id: repeated_data_denials, enabled: false}
    - {id: denials, severity: high, description: Denials, threshold: 15, window: 1h, match: [{outcomes: [denied]}]}`

func TestADatasetsHistoryFollowsItsID(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	call := func(minute int, action string, params ...string) simulate.Event {
		at := rig.LastDay.Add(time.Duration(minute) * time.Minute)
		e := account.Event(at, "unityCatalog", action, append(params, "table_id", "T", "operation", "READ")...)
		e.Actor = "ann@example.com"
		return e
	}
	events := []simulate.Event{
		call(1, "getTable", "full_name_arg", "a.b.new"),
		call(0, "getTable", "full_name_arg", "a.b.old"),
		call(2, "generateTemporaryTableCredential"),
	}
	for i := range 15 {
		events = append(events, call(3+i, "generateTemporaryTableCredential"))
		events[len(events)-1].Fail(403)
	}
	login := account.Event(rig.LastDay, "accounts", "login", "user", "ann@example.com")
	login.Actor = ""
	path := rig.FileOf(t, append(events, login, account.Event(rig.LastDay, "unityCatalog", "deleteCatalog", "name_arg", "other"))...)
	for _, name := range []string{"a.b.old", "a.b.new"} {
		r := reported(t, path, "--securable", name, rig.ConfigFile(t, denialsRule))
		Equal(t, name, fmt.Sprintln(r.Events, r.Access.Rows[0].Securable, r.ByRule), "18 a.b.new [{denials high 1 1}]\n")
	}
	users := reported(t, path, "--user=ann@example.com").Users
	Equal(t, "one row for one person", fmt.Sprint(users.Rows), "[{ann@example.com user 19 15}]")
}

func TestASharingQueryIsOneRead(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	r := reported(t, rig.FileOf(t, account.Event(rig.LastDay, "unityCatalog", "deltaSharingQueryTable", "share", "s"),
		account.Event(rig.LastDay, "unityCatalog", "deltaSharingQueriedTable", "share", "s")))
	Equal(t, "reads", fmt.Sprint(r.Access.Total, r.Access.Rows[0].Reads), "1 1")
}
