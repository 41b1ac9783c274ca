package investigate_test

import (
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// tableWithAnn returns a system table in which ann reads a table by its id, and only bob's event names it.
func tableWithAnn(t *testing.T) (w *Workspace, logs string) {
	t.Helper()
	w = NewWorkspace(t)
	Setenv(t, w.Env...)
	account := simulate.NewAccount(3, 2)
	yesterday := time.Now().Add(-rig.Day).Truncate(time.Second)
	read := account.Event(yesterday, uc, credential, "table_id", "t-1", "operation", "READ")
	read.Actor = ann
	read.Address = "192.0.2.77"
	read.Session = "ann-session"
	naming := account.Event(yesterday.Add(-time.Hour), uc, "getTable", "table_id", "t-1", "full_name_arg", "shop.gold.orders")
	naming.Actor = bob
	w.Rows = append(account.Events(200, yesterday, rig.Day), read, naming)
	w.ChunkRows = 1000
	return w, rig.FileOf(t, w.Rows...)
}

func rowsFetched(w *Workspace) (rows int) {
	w.Set(func() {
		rows = w.RowsReturned
		w.RowsReturned = 0
	})
	return rows
}

func TestTheSystemTableIsNarrowedWithoutChangingTheAnswer(t *testing.T) {
	w, logs := tableWithAnn(t)
	for _, flags := range [][]string{
		{"--user=ANN@example.com"},
		{"--user=" + ann, "--securable=shop.gold"},
		{"--address=192.0.2.77"},
		{"--session=ann-session", "--service=unity*"},
	} {
		flags = append(flags, "--since=3d")
		got := rig.Results(t, "events", append(flags, w.URL)...)
		Equal(t, flags[0], got, rig.Results(t, "events", append(flags, logs)...))
		Contains(t, got, "shop.gold.orders")
		Equal(t, flags[0]+" fetches few rows", rowsFetched(w) < 20, true)
	}
}

func TestANarrowedBackfillHasTheNamesThatOthersGave(t *testing.T) {
	w, _ := tableWithAnn(t)
	backfilled(t, w.URL, "--since=3d", "--user", ann).Expect(t, 1, "securable_events_total", "catalog=shop")
}

func TestAReportSaysWhatItsFindingsLackOnTheSystemTable(t *testing.T) {
	w, _ := tableWithAnn(t)
	stdout, stderr, err := rig.Command(t, "report", w.URL, "--since=365d", "--user", ann)
	Must(t, err)
	Equal(t, "few rows for one user", rowsFetched(w) < 20, true)
	Contains(t, stdout, "shop.gold.orders", "only this user's events were read", "the days before --since were not read")
	Contains(t, stderr, "only this user's events were read", "statements")

	stdout = rig.Results(t, "report", w.URL, "--since=3d", "--service=jobs")
	Equal(t, "the rules see what --service hides", rowsFetched(w) >= len(w.Rows), true)
	Lacks(t, stdout, "only this user's events")
}
