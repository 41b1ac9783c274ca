package systemtable_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/systemtable"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

var year = ingest.Window{Now: rig.LastDay, From: rig.LastDay.Add(-365 * rig.Day)}

// narrowedTable has a row for each way in which an event can name its actor. Their ids are letters.
func narrowedTable(t *testing.T) *Workspace {
	t.Helper()
	_, w := tableRig(t)
	rows := []simulate.Event{
		{ID: "a", Actor: "Ann@Example.com", Workspace: "11", Service: "jobs", Action: "runNow", Address: "198.51.100.7:0"},
		{ID: "b", Actor: "etl-robot", Workspace: "22", Service: "jobs", Action: "create", Address: "198.51.7.1", Session: "S-1"},
		{ID: "c", Workspace: "22", Service: "accounts", Action: "tokenLogin", Params: []string{"user", "ann@example.com", "tokenId", "77ab"}},
		{ID: "d", Actor: "bob@example.com", Workspace: "33", Service: "unityCatalog", Action: "getTable", Address: "2001:db8::1"},
		{ID: "e", Actor: `Öz "o'neil" 100%\x@example.com`, Workspace: "11", Service: "clusters", Action: "createResult", Address: "10.0.0.1"},
	}
	for i := range rows {
		rows[i].Time = rig.LastDay.Add(-time.Duration(i*91) * rig.Day)
	}
	w.Set(func() {
		w.Rows = rows
		w.RunBy = map[string]string{"b": "ann@example.com"}
	})
	return w
}

func openNarrowed(t *testing.T, w *Workspace, narrowing ingest.Narrowing) *systemtable.Source {
	t.Helper()
	path := strings.TrimPrefix(w.URL, "databricks://")
	source, err := systemtable.New(path, ingest.SourceOptions{Narrowing: narrowing}, remote.Options{Timeout: time.Minute})
	Must(t, err)
	return source
}

// readIDs returns the ids of the rows that a pass over the window reads.
func readIDs(t *testing.T, source *systemtable.Source, window ingest.Window) string {
	t.Helper()
	objects, err := source.List(t.Context(), window)
	Must(t, err)
	var ids []string
	for _, o := range objects {
		body, err := source.Open(t.Context(), o, 0)
		Must(t, err)
		for lines := json.NewDecoder(body); lines.More(); {
			var row struct {
				ID string `json:"event_id"`
			}
			Must(t, lines.Decode(&row))
			ids = append(ids, row.ID)
		}
		Must(t, body.Close())
	}
	slices.Sort(ids)
	return strings.Join(ids, "")
}

func TestANarrowingKeepsEveryRowThatCanMatch(t *testing.T) {
	w := narrowedTable(t)
	w.Set(func() {
		for i := range w.Rows {
			w.Rows[i].Time = rig.LastDay
		}
	})
	for _, c := range []struct {
		want      string
		narrowing ingest.Narrowing
	}{
		{"abc", ingest.Narrowing{Users: []string{"ANN@example.com"}}},
		{"abcd", ingest.Narrowing{Users: []string{"a?n@*", "bob@example.com"}}},
		{"e", ingest.Narrowing{Users: []string{`öZ "o'neil" 100%\x@example.com`}}},
		{"abcde", ingest.Narrowing{Users: []string{"ann@example.com", "*"}}},
		{"ab", ingest.Narrowing{Users: []string{"ann@example.com"}, Services: []string{"JOBS"}}},
		{"be", ingest.Narrowing{Actions: []string{"create*"}}},
		{"d", ingest.Narrowing{Workspaces: []string{"33"}}},
		{"abcde", ingest.Narrowing{Workspaces: []string{"0"}}},
		{"b", ingest.Narrowing{Sessions: []string{"s-1"}}},
		{"c", ingest.Narrowing{Mentions: []string{"77AB"}}},
		{"abcde", ingest.Narrowing{Mentions: slices.Repeat([]string{"77ab"}, 300)}},
		{"a", ingest.Narrowing{Addresses: []string{"198.51.100.7"}}},
		{"ab", ingest.Narrowing{Addresses: []string{"198.51.96.0/20"}}},
		{"abcde", ingest.Narrowing{Addresses: []string{"0.0.0.0/0"}}},
		{"abcde", ingest.Narrowing{Addresses: []string{"10.0.0.1", "2001:db8:0::1"}}},
	} {
		window := ingest.Window{Now: rig.LastDay, From: rig.LastDay}
		Equal(t, fmt.Sprintf("%.100v", c.narrowing), readIDs(t, openNarrowed(t, w, c.narrowing), window), c.want)
		w.Set(func() { Lacks(t, w.LastSQL, "example", "'") })
	}
}

func TestAYearOfOneUserTakesTwelveStatements(t *testing.T) {
	w := narrowedTable(t)
	source := openNarrowed(t, w, ingest.Narrowing{Users: []string{"*@example.com"}})
	Equal(t, "statements", statementsDuring(w, func() { Equal(t, "rows", readIDs(t, source, year), "abcde") }), 12)
}

func TestALongSliceIsHalvedByDays(t *testing.T) {
	w := narrowedTable(t)
	w.Set(func() {
		w.ScanLimit = 1
		for i := range w.Rows {
			w.Rows[i].Time = rig.LastDay.Add(-time.Duration(i) * rig.Day)
		}
	})
	Equal(t, "rows", readIDs(t, openNarrowed(t, w, ingest.Narrowing{Users: []string{"ann@example.com"}}), year), "abc")
}

func TestATableWithoutANarrowedColumnIsReadWhole(t *testing.T) {
	w := narrowedTable(t)
	w.Set(func() { w.NoIdentityMetadata = true })
	Equal(t, "rows", readIDs(t, openNarrowed(t, w, ingest.Narrowing{Users: []string{"ann@example.com"}}), year), "abcde")
}

func TestALongRunIsAnnounced(t *testing.T) {
	w := narrowedTable(t)
	estimate := func(narrowing ingest.Narrowing, window ingest.Window) string {
		line, err := openNarrowed(t, w, narrowing).Estimate(t.Context(), window)
		Must(t, err)
		return line
	}
	Contains(t, estimate(ingest.Narrowing{}, year), "every row of 366 days, 2025-03-03 to 2026-03-03, in 366 or more statements")
	Contains(t, estimate(ingest.Narrowing{}, ingest.Window{Now: rig.LastDay}), "365 days")
	Contains(t, estimate(ingest.Narrowing{Users: []string{"ann"}}, year), "can match the filters", "in 12 or more")
	Equal(t, "a week", estimate(ingest.Narrowing{}, ingest.Window{Now: rig.LastDay, From: rig.LastDay.Add(-7 * rig.Day)}), "")
}
