package systemtable_test

import (
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestCheckDescribesAWorkingTable(t *testing.T) {
	r, w := tableRig(t)
	w.Set(func() { w.Rows = r.Events(20, 0) })
	said := rig.Results(t, "check", w.URL)
	Contains(t, said, "accepted: oauth-m2m", "system.access.audit", "table (JSON)", "ok    newest event", "one source covers one region")
	Lacks(t, said, "inline")

	w.Set(func() { w.Firewall = true })
	Contains(t, rig.Results(t, "check", w.URL), "warn  results", "inline")
}

func TestCheckSaysHowLongPollingKeepsTheWarehouseAwake(t *testing.T) {
	r, w := tableRig(t)
	w.Set(func() { w.Rows = r.Events(1, 0) })
	for _, c := range []struct {
		autoStop       int
		interval       string
		verdict, hours string
	}{
		{120, "15m", "warn  cost", "about 24 hours a day"},
		{0, "6h", "never stops", "about 24 hours a day"},
		{10, "15m", "warn  cost", "about 17 hours a day"},
		{1, "15m", "ok    cost", "about 2.4 hours a day"},
		{1, "1h", "ok    cost", "about 0.6 hours a day"},
	} {
		w.Set(func() { w.AutoStopMinutes = c.autoStop })
		Contains(t, rig.Results(t, "check", w.URL, "--poll-interval", c.interval), c.verdict, c.hours)
	}
}

func TestCheckNamesWhatTheWorkspaceRefuses(t *testing.T) {
	for want, refuse := range map[string]func(*Workspace){
		"SELECT on system.access.audit":       func(w *Workspace) { w.NoGrant = true },
		"(databricks-sql-access)":             func(w *Workspace) { w.NoEntitlement = true },
		"needs CAN USE on the warehouse\n":    func(w *Workspace) { w.NoCanUse = true },
		"access denied: this address must":    func(w *Workspace) { w.BlockedAddress = true },
		"they need the scope sql":             func(w *Workspace) { w.Scopes = []string{"jobs"} },
		"the table has no rows in the last 3": func(*Workspace) {},
	} {
		_, w := tableRig(t)
		w.Set(func() { refuse(w) })
		rig.Mistake(t, w.URL, want)
	}
}

func TestCheckNamesWrongSettings(t *testing.T) {
	r, w := tableRig(t)
	rig.Mistake(t, w.URL+"0", "no such warehouse")
	rig.Mistake(t, "databricks://"+w.Host(), "HOST/WAREHOUSE-ID")
	t.Setenv("DATABRICKS_CLIENT_SECRET", SecretKey+"-wrong")
	rig.Mistake(t, w.URL, "FAIL  credentials", "DATABRICKS_CLIENT_SECRET")
	Setenv(t, "DATABRICKS_CLIENT_SECRET=", "DATABRICKS_TOKEN="+SecretKey+"-wrong")
	rig.Mistake(t, w.URL, "FAIL  credentials", "DATABRICKS_TOKEN")
	t.Setenv("DATABRICKS_TOKEN", "")
	rig.Mistake(t, w.URL, "no credentials")

	t.Setenv("DATABRICKS_TOKEN", SecretKey)
	w.Set(func() {
		w.Rows = r.Events(1, 0)
		w.UnifiedID = "1234"
	})
	rig.Mistake(t, w.URL, "set DATABRICKS_WORKSPACE_ID")
	t.Setenv("DATABRICKS_WORKSPACE_ID", "1234")
	Contains(t, rig.Results(t, "check", w.URL), "accepted: pat")
}
