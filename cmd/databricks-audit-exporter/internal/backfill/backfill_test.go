package backfill_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestAFailedRunLeavesTheOldOutput(t *testing.T) {
	path := WriteFile(t, t.TempDir(), "history.om", []byte("earlier"))
	account := simulate.NewAccount(1, 1)
	_, _, err := rig.Command(t, "backfill", rig.FileOf(t, account.Event(rig.LastDay, "s", "a"), account.Event(rig.LastDay.AddDate(-40, 0, 0), "s", "a")), "-o", path)
	Contains(t, fmt.Sprint(err), "reach back to 1986", "--since")
	content, err := os.ReadFile(path)
	Must(t, err)
	Equal(t, "the file", string(content), "earlier")
}

func TestBackfillText(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	path := rig.FileOf(t, account.Event(rig.LastDay.Add(time.Second), "jobs", `a"\b`), account.Event(rig.LastDay.Add(2*time.Minute), "jobs", `a"\b`))
	out := rig.Results(t, "backfill", path, "--step=1m", "--label=job=audit", rig.ConfigFile(t, "metrics: {drop_labels: [workspace, status_code, outcome, user_class]}"))
	const series = `databricks_audit_events_total{job="audit",service="jobs",action="a\"\\b"} `
	at := rig.LastDay.Unix()
	Contains(t, out, fmt.Sprintf("# TYPE databricks_audit_events counter\n%s0 %d\n%[1]s1 %[3]d\n%[1]s2 %[4]d\n# HELP", series, at, at+60, at+120), "\n# EOF\n")
	_, _, err := rig.Command(t, "backfill", path, "--label=service=x")
	Contains(t, fmt.Sprint(err), `the label "service" is taken`)
}

func TestBackfillSaysWhenRecentOutputIsSafeToLoad(t *testing.T) {
	account, hour := simulate.NewAccount(1, 1), time.Now().UTC().Truncate(time.Hour)
	_, messages, err := rig.Command(t, "backfill", rig.FileOf(t, account.Event(hour.Add(-61*time.Minute), "s", "a")), "--step=1h")
	Must(t, err)
	Contains(t, messages, "load it after "+hour.Add(2*time.Hour).Format(time.RFC3339))
	_, messages, err = rig.Command(t, "backfill", rig.FileOf(t, account.Event(hour.Add(-6*time.Hour), "s", "a")), "--step=1h", "--until=4h")
	Must(t, err)
	Equal(t, "it warns of older output", strings.Contains(messages, "load it after"), false)
}

func TestAFilteredBackfillKeepsABurstWhole(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	var events []simulate.Event
	for i := range 5 {
		e := account.Event(rig.LastDay.Add(time.Duration(i)*time.Second), "accounts", "login")
		e.Actor, e.Workspace = "ann@example.com", fmt.Sprint(1+i%2)
		e.Fail(401)
		events = append(events, e)
	}
	Contains(t, rig.Results(t, "backfill", rig.FileOf(t, events...), "--workspace=1"), `rule="repeated_failed_logins",severity="medium"} 1 `, `user_class="user"} 3 `)
}
