package permissions_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestADryRunIsNoChangeEvenWithoutParameters(t *testing.T) {
	e := simulate.NewAccount(1, 1).Event(rig.LastDay, "unityCatalog", "updatePermissions",
		"securable_type", "TABLE", "securable_full_name", "a.b.c", "changes", `[{"principal":"x","add":["SELECT"]}]`, "dry_run", "true")
	stdout, _, err := rig.Command(t, "permissions", rig.FileOf(t, e), "--log-params=none", "--format=jsonl")
	Must(t, err)
	Equal(t, "rows", stdout, "")
}

func TestEachChangeIsARowInEveryAnswer(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	var events []simulate.Event
	for i, call := range [][]string{
		{"unityCatalog", "updatePermissions", "securable_type", "TABLE", "securable_full_name", "a.b.c",
			"changes", `[{"principal":"=cmd()","add":["SELECT","MODIFY"]},{"principal":"bob@example.com","remove":["MANAGE"]}]`},
		{"unityCatalog", "updateTables", "full_name_arg", "a.b.c", "comment", "no owner"},
		{"jobs", "changeJobAcl", "resourceId", "42", "targetUserId", "7", "aclPermissionSet", "Manage"},
		{"unityCatalog", "updateCatalog", "name_arg", "a", "owner", "bob@example.com"},
		{"accounts", "addPrincipalToGroup", "targetUserName", "bob@example.com", "targetGroupName", "admins"},
	} {
		e := account.Event(rig.LastDay.Add(time.Duration(i)*time.Minute), call[0], call[1], call[2:]...)
		e.Actor = "ann@example.com"
		events = append([]simulate.Event{e}, events...)
	}
	events[0].Fail(403)
	source, export := rig.FileOf(t, events...), t.TempDir()
	rig.Results(t, "events", source, "--format=parquet", "--output", export)

	sheet := rig.Results(t, "permissions", source, "--format=csv")
	lines := strings.Split(strings.TrimSpace(sheet), "\n")
	Equal(t, "lines", len(lines), 6)
	for i, want := range []string{
		"time,actor,change,rights,object_type,object,principal,outcome,",
		`2026-03-03T12:00:00Z,ann@example.com,grant,"SELECT, MODIFY",table,a.b.c,'=cmd(),success,`,
		"2026-03-03T12:00:00Z,ann@example.com,revoke,MANAGE,table,a.b.c,bob@example.com,success,",
		"2026-03-03T12:02:00Z,ann@example.com,grant,Manage,job,42,7,success,",
		"2026-03-03T12:03:00Z,ann@example.com,grant,owner,catalog,a,bob@example.com,success,",
		"2026-03-03T12:04:00Z,ann@example.com,grant,member,group,admins,bob@example.com,denied,",
	} {
		Equal(t, lines[i], strings.HasPrefix(lines[i], want), true)
	}
	Equal(t, "from an export", rig.Results(t, "permissions", export, "--format=csv"), sheet)
	Equal(t, "rows on the table", strings.Count(rig.Results(t, "permissions", source, "--securable=a.b", "--format=jsonl"), "\n"), 2)

	var r report.Report
	Must(t, json.Unmarshal([]byte(rig.Results(t, "report", source, "--format=json")), &r))
	Equal(t, "the report's grants", r.Grants.Total, 5)
	Contains(t, rig.Results(t, "report", source), "ann@example.com gave 7 Manage on job 42", "tried to grant member on group admins to bob@")
}
