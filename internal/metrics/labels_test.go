package metrics_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func tableEvent(r *rig.Rig, name string, status int) simulate.Event {
	e := r.Account.Event(r.Now(), "unityCatalog", "getTable", "full_name_arg", name)
	if status != 200 {
		e.Fail(status)
	}
	return e
}

func TestAMistypedCatalogTakesNoSeries(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--max-series=10")
	var events []simulate.Event
	for i := range 60 {
		events = append(events, tableEvent(r, fmt.Sprintf("typo%d.s.t", i), []int{404, 400, 3002, 1000}[i%4]))
	}
	events = append(events, tableEvent(r, "sales.s.missing", 404), tableEvent(r, "sales.s.t", 200),
		tableEvent(r, "hr.s.t", 403), tableEvent(r, "flaky.s.t", 500))
	b.Put("a.json", Lines(events...))
	r.Start().Poll()

	b.Put("b.json", Lines(tableEvent(r, "new.s.t", 200), tableEvent(r, "flaky.s.t", 404), tableEvent(r, "typo1.s.t", 404)))
	scrape := r.Start().Poll()
	for catalog, want := range map[string]float64{"unknown": 61, "sales": 2, "hr": 1, "flaky": 2, "new": 1} {
		scrape.Expect(t, want, "securable_events_total", "catalog="+catalog)
	}
	scrape.Expect(t, 67, "securable_events_total")
}

func TestAnImportedUserClassIsCapped(t *testing.T) {
	var rows strings.Builder
	for i := range 300 {
		fmt.Fprintf(&rows, `{"event_time":"2026-03-01T00:00:00Z","service_name":"notebook","action_name":"runCommand",`+
			`"request_params":{"executionTime":"1"},"email":"id-1","user_class":"class%d","record_uid":"%032x"}`+"\n", i, i+1)
	}
	scrape := rig.Scanned(t, WriteFile(t, t.TempDir(), "export.jsonl", []byte(rows.String())), "--max-series=10")
	for _, name := range []string{"events_total", "operation_duration_seconds_count"} {
		Equal(t, "series of "+name, len(scrape.Select(name)), 11)
		scrape.Expect(t, 290, name, "user_class=other")
	}
}

func TestTheConfigKnowsEveryLabelAndHistogram(t *testing.T) {
	for _, d := range metrics.Definitions()[:metrics.Detections] {
		config := settings.Metrics{DropLabels: slices.DeleteFunc(slices.Clone(d.Labels), func(label string) bool { return label == "source" })}
		if d.Type == metrics.Histogram {
			config.Buckets = map[string][]float64{d.Name: {1}}
		}
		Equal(t, d.Name, config.Validate(), nil)
	}
}

func TestHistoryThatComesLateIsMarked(t *testing.T) {
	first, added := Folder(t), Folder(t)
	r := rig.New(t, first.URL)
	first.PutAll(Files("a", r.Events(20, 0)))
	added.PutAll(Files("a", r.Events(20, 0)))
	Equal(t, "marks of the first pass", len(r.Start().Poll().Select("history_step_timestamp_seconds")), 0)
	r.Args = append(r.Args, added.URL)
	before := r.Now().Truncate(time.Second)
	marks := r.Start().Poll().Select("history_step_timestamp_seconds")
	Equal(t, "marks", len(marks), 1)
	Equal(t, "the mark is recent", marks.Sum("history_step_timestamp_seconds", "source="+added.URL) >= float64(before.Unix()), true)
}
