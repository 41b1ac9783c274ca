package metrics_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// peeking scrapes after each of many commits.
type peeking struct {
	pipeline.Sink
	peek func()
}

func (p peeking) Backpressure(now time.Time) pipeline.Backpressure {
	return max(p.Sink.Backpressure(now), pipeline.CommitNow)
}

func (p peeking) Consume(b *pipeline.Batch) error {
	p.peek()
	return p.Sink.Consume(b)
}

func TestHistoryAppearsAtOnceAsABaseline(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--new-series-hold=90s")
	history := r.Events(1000, 0)
	b.PutAll(Files("a", history))
	var during []Scrape
	r.WrapSink = func(s pipeline.Sink) pipeline.Sink {
		return peeking{s, func() { during = append(during, r.Scrape()) }}
	}
	scrape := r.Start().Poll()
	r.Expect(scrape, history)
	Equal(t, "lag of the first pass", len(scrape.Select("delivery_lag_seconds_count")), 0)
	scrape.Expect(t, 0, "detections_total", "rule=catalog_deleted", "severity=high")
	last := during[len(during)-1]
	Equal(t, "progress shows", last.Sum("records_total") > 0, true)
	Equal(t, "event series in the first pass", len(last.Select("events_total"))+len(last.Select("detections_total"))+len(last.Select("operation_duration_seconds_count")), 0)
	r.Expect(r.Start().Scrape(), history) // and at once after a restart
}

func TestANewSeriesShowsZeroFirst(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--new-series-hold=90s")
	r.Start().Poll()
	b.Put("a.json", Lines(r.Account.Event(r.Now().Add(-time.Minute), "unityCatalog", "deleteCatalog", "name_arg", "hr")))
	expect := func(want float64) {
		t.Helper()
		scrape := r.Poll()
		scrape.Expect(t, want, "events_total")
		scrape.Expect(t, want, "securable_events_total", "catalog=hr", "operation=delete")
		scrape.Expect(t, want, "delivery_lag_seconds_bucket", "le=300")
		scrape.Expect(t, 1, "detections_total", "rule=catalog_deleted")
	}
	expect(0)
	r.Wait(80 * time.Second)
	expect(0)
	r.Wait(time.Hour) // while it is down, nobody sees the 0
	r.Start()
	expect(0)
	r.Wait(90 * time.Second)
	expect(1)
	r.Start()
	expect(1)
}

func TestADownSourceDoesNotHoldUpTheOthers(t *testing.T) {
	up, down := Folder(t), Folder(t)
	r := rig.New(t, up.URL, down.URL+"/later")
	first, second := r.Events(50, 0), r.Events(50, 0)
	up.PutAll(Files("a", first))
	r.Start().Poll()
	r.Poll()
	scrape := r.Poll()
	r.Expect(scrape, first)
	scrape.Expect(t, 1, "source_up", "source="+up.URL)
	scrape.Expect(t, 0, "source_up", "source="+down.URL+"/later")
	scrape.Expect(t, 3, "source_errors_total", "operation=poll")
	down.Put("later/a.json", Lines(slices.Concat(first, second)...))
	r.Expect(r.Poll(), first, second)
}

func TestAnOnlySourceThatIsDownGivesNoBaseline(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	source := r.Metered()
	b.PutAll(Files("a", r.Events(50, 0)))
	source.OpenErr = func(ingest.Object) error { return errors.New("denied") }
	r.Start()
	for range 5 {
		scrape := r.Poll()
		scrape.Expect(t, 0, "source_up")
		Equal(t, "baselines", len(scrape.Select("baseline_timestamp_seconds")), 0)
	}
}

func TestPastTheSeriesCapTotalsStayExact(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	var events []simulate.Event
	for i := range 100 {
		events = append(events, account.Event(time.Now(), "jobs", fmt.Sprint("action", i%50)))
	}
	events[99].Fail(403)
	scrape := rig.Scanned(t, rig.FileOf(t, events...), "--max-series=10")
	scrape.Expect(t, 100, "events_total")
	scrape.Expect(t, 2, "events_total", "action=action9")
	scrape.Expect(t, 79, "events_total", "action=other", "service=other", "workspace=other", "status_code=other", "outcome=success", "user_class=user")
	scrape.Expect(t, 1, "events_total", "action=other", "outcome=denied")
	scrape.Expect(t, 80, "series_overflow_total")
}

func TestAFutureEventMovesNothing(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	r.Start().Poll()
	present, future := r.Account.Event(r.Now().Truncate(time.Second), "jobs", "create"), r.Account.Event(r.Now().AddDate(900, 0, 0), "jobs", "create")
	future.Workspace = present.Workspace
	b.Put("a.json", Lines(future, present))
	scrape := r.Poll()
	scrape.Expect(t, 2, "events_total")
	scrape.Expect(t, float64(present.Time.Unix()), "last_event_timestamp_seconds")
	scrape.Expect(t, 1, "delivery_lag_seconds_count")
	Contains(t, r.Get("/"), "in the day up to "+present.Time.UTC().Add(15*time.Minute).Truncate(15*time.Minute).Format("2006-01-02 15:04"))
	later := r.Events(5, 0)
	b.Put("b.json", Lines(later...))
	r.Sweep().Expect(t, 7, "events_total")
}

func TestSharingHistograms(t *testing.T) {
	e := simulate.NewAccount(1, 1).Event(time.Now(), "unityCatalog", "deltaSharingQueriedTableChanges", "share", "orders")
	e.Result = `{"numRecords":"1000","scannedAddFileSize":"5000000","tableName":"or... truncated`
	scrape := rig.Scanned(t, rig.FileOf(t, e))
	scrape.Expect(t, 5e6, "sharing_read_bytes_sum", "share=orders")
	scrape.Expect(t, 0, "sharing_read_rows_bucket", "le=100")
	scrape.Expect(t, 1, "sharing_read_rows_bucket", "le=1000")
}

func TestAChangedConfigKeepsTheTotals(t *testing.T) {
	b, other := Folder(t), Folder(t)
	r := rig.New(t, b.URL)
	b.PutAll(Files("a", r.Events(500, 0)))
	before := r.Start().Poll()
	durations := before.Sum("operation_duration_seconds_count")

	r.Rising, r.Args = Rising{}, []string{b.URL, other.URL, rig.ConfigFile(t, `
user_classes: [{class: staff, domains: [example.com]}]
metrics:
  drop_labels: [workspace, status_code]
  buckets: {operation_duration_seconds: [1, 7, 60]}
detections: {rules: [{id: catalog_deleted, severity: low}, {id: workspace_hopping, enabled: false}]}`)}
	other.Put("b.json", Lines(r.Account.Event(r.Now(), "jobs", "create")))
	scrape := r.Start().Poll()
	scrape.Expect(t, 501, "events_total", "workspace=", "status_code=")
	scrape.Expect(t, 1, "events_total", "user_class=staff")
	scrape.Expect(t, durations, "operation_duration_seconds_count")
	scrape.Expect(t, before.Sum("operation_duration_seconds_bucket", "le=60"), "operation_duration_seconds_bucket", "le=60")
	scrape.Expect(t, before.Sum("operation_duration_seconds_bucket", "le=5"), "operation_duration_seconds_bucket", "le=7")
	Equal(t, "series of the changed rule", len(scrape.Select("detections_total", "rule=catalog_deleted")), 1)
	Equal(t, "windows of the disabled rule", len(scrape.Select("detections_total", "rule=workspace_hopping")), 0)
	Contains(t, r.Stderr.String(), "a new source")

	r.Rising, r.Args = Rising{}, []string{other.URL}
	other.Put("c.json", Lines(r.Account.Event(r.Now(), "jobs", "create")))
	scrape = r.Start().Poll()
	scrape.Expect(t, 502, "events_total")
	scrape.Expect(t, 501, "events_total", "workspace=")
	scrape.Expect(t, durations, "operation_duration_seconds_count")
	Equal(t, "series of the removed source", len(scrape.Select("records_total", "source="+b.URL)), 0)

	r.Args = []string{b.URL, other.URL}
	scrape = r.Start().Poll()
	scrape.Expect(t, 502, "events_total")
	scrape.Expect(t, 500, "records_total", "source="+b.URL)
}
