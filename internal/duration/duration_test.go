package duration_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestDurations(t *testing.T) {
	account, start := simulate.NewAccount(1, 1), time.Now().Add(-5*time.Hour)
	event := func(seconds int, service, action string, status int, params ...string) simulate.Event {
		e := account.Event(start.Add(time.Duration(seconds)*time.Second), service, action, params...)
		if e.Status, e.RequestID = status, "not unique"; strings.HasSuffix(action, "Result") || action == "commandFinish" {
			e.Actor = "System-User"
		}
		return e
	}
	created := event(0, "clusters", "create", 200)
	created.Result = `{"cluster_id":"c1"}`
	for name, c := range map[string]struct {
		events  []simulate.Event
		seconds float64 // 0 for no duration
		labels  string
	}{
		"command": {[]simulate.Event{event(0, "notebook", "runCommand", 1, "executionTime", "0.25")}, 0.25, "action=runCommand status_code=1"},
		"query": {[]simulate.Event{event(0, "databrickssql", "commandSubmit", 0, "commandId", "q"), event(7, "databrickssql", "commandFinish", 400, "commandId", "q")},
			7, "action=commandSubmit status_code=400"},
		"create":  {[]simulate.Event{created, event(200, "clusters", "createResult", 200, "clusterId", "c1")}, 200, "action=create"},
		"start":   {[]simulate.Event{event(0, "clusters", "start", 200, "cluster_id", "c"), event(90, "clusters", "startResult", 200, "clusterId", "c")}, 90, "action=start"},
		"restart": {[]simulate.Event{event(0, "clusters", "restart", 200, "cluster_id", "c"), event(9, "clusters", "restartResult", 500, "clusterId", "c")}, 9, "status_code=500"},
		"resize":  {[]simulate.Event{event(0, "clusters", "resize", 200, "cluster_id", "c"), event(8, "clusters", "resizeResult", 200, "clusterId", "c")}, 8, "action=resize"},
		"request": {[]simulate.Event{event(0, "workspace", "workspaceExport", 0), event(42, "workspace", "workspaceExport", 403)}, 42, "status_code=403"},

		"not a number":    {events: []simulate.Event{event(0, "jobs", "runCommand", 200, "executionTime", "NaN")}},
		"another command": {events: []simulate.Event{event(0, "databrickssql", "commandSubmit", 0, "commandId", "q"), event(7, "databrickssql", "commandFinish", 200, "commandId", "r")}},
		"refused start":   {events: []simulate.Event{event(0, "clusters", "start", 403, "cluster_id", "c"), event(9, "clusters", "startResult", 200, "clusterId", "c")}},
		"a later start":   {events: []simulate.Event{event(0, "clusters", "start", 200, "cluster_id", "c"), event(9000, "clusters", "startResult", 200, "clusterId", "c")}},
		"another action":  {events: []simulate.Event{event(0, "jobs", "create", 0), event(5, "jobs", "reset", 200)}},
		"two responses":   {events: []simulate.Event{event(0, "jobs", "create", 200), event(5, "jobs", "create", 200)}},
	} {
		for range 2 { // in both orders, with a restart between the halves
			b := Folder(t)
			r := rig.New(t, b.URL)
			for i, e := range c.events {
				b.Put(fmt.Sprint(i), Lines(e))
				r.Start().Poll().Expect(t, float64(i+1), "events_total") // no event is held back
			}
			scrape := r.Start().Poll()
			if Equal(t, name, scrape.Sum("operation_duration_seconds_sum"), c.seconds); c.seconds > 0 {
				scrape.Expect(t, 1, "operation_duration_seconds_count", strings.Fields(c.labels+" user_class=user")...)
				scrape.Expect(t, 0, "unmatched_halves")
			}
			slices.Reverse(c.events)
		}
	}
}

func TestUnmatchedHalvesAreBounded(t *testing.T) {
	var lines []byte
	for i := range 50_100 {
		lines = fmt.Appendf(lines, `{"timestamp":%d,"serviceName":"s","actionName":"a","requestId":"%d"}`+"\n", time.Now().UnixMilli(), i)
	}
	r := rig.New(t, WriteFile(t, t.TempDir(), "a.json", lines))
	r.Start().Poll().Expect(t, 50_000, "unmatched_halves")
	r.Start().Scrape().Expect(t, 50_000, "unmatched_halves")
}
