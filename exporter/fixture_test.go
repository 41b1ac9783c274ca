package exporter_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

var writeFixture = flag.Bool("write-fixture", false, "write the state fixture of the current format, if there is none")

// fixtureSource gives a source the name that the fixture knows it by.
type fixtureSource struct{ ingest.Source }

func (fixtureSource) Name() string { return "fixture" }

// The folders in testdata were written by released versions. Never change one: add another for a new format.
func TestReleasedStateOpensWhole(t *testing.T) {
	t.Run("format 1", func(t *testing.T) { goOnFrom(t, "testdata/state-1") })
	t.Run("format 2", func(t *testing.T) {
		rise := goOnFrom(t, "testdata/state-2")
		Equal(t, "events on a table whose name was stored", rise("securable_events_total", "catalog=stored", "operation=describe"), 1)
	})
}

// goOnFrom opens a fixture's state and reads further events. It returns how much a metric rose with them.
func goOnFrom(t *testing.T, fixture string) func(name string, labels ...string) float64 {
	t.Helper()
	receiver, b := otlptest.NewReceiver(t, "http/protobuf"), Folder(t)
	Setenv(t, receiver.Env...)
	r := rig.New(t, b.URL, "--new-series-hold=90s")
	r.WrapSource = func(s ingest.Source) ingest.Source { return fixtureSource{s} }
	r.Wait(time.Until(rig.LastDay))
	if _, err := os.Stat(fixture); err != nil && *writeFixture {
		makeFixture(t, r, b, fixture)
	}
	read := func(name string) []byte {
		content, err := os.ReadFile(fixture + "/" + name)
		Must(t, err)
		return content
	}
	packed, err := gzip.NewReader(bytes.NewReader(read("ledger.db.gz")))
	Must(t, err)
	state, err := io.ReadAll(packed)
	Must(t, err)
	r.Dir, r.Rising = t.TempDir(), Rising{}
	WriteFile(t, r.Dir, "ledger.db", state)
	WriteFile(t, r.Dir, "README", read("README"))

	scrape := r.Start().Poll() // The source is empty. A series with a new severity shows from the first commit on.
	for _, sample := range ParseScrape(t, Regraded(string(read("metrics.txt")))) {
		var labels []string
		for name, value := range sample.Labels {
			labels = append(labels, name+"="+value)
		}
		scrape.Expect(t, sample.Value, sample.Name, labels...)
	}

	// Positions, fingerprints, pending operations, windows and the outbox all go on from where they were.
	b.Put("before.json", read("before.json"))
	b.Put("copy.json", read("before.json"))
	b.Put("after.json", read("after.json"))
	r.Poll()
	r.Wait(2 * time.Minute)
	after := r.Poll()
	rise := func(name string, labels ...string) float64 {
		return after.Sum(name, labels...) - scrape.Sum(name, labels...)
	}
	Equal(t, "accepted", rise("records_total", "result=accepted"), float64(bytes.Count(read("after.json"), []byte("\n"))))
	Equal(t, "duplicates", rise("records_total", "result=duplicate"), scrape.Sum("records_total", "result=accepted"))
	Equal(t, "the query's duration", rise("operation_duration_seconds_sum", "action=commandSubmit", "status_code=500"), 7)
	Equal(t, "the request's duration", rise("operation_duration_seconds_sum", "action=export"), 9)
	Equal(t, "the burst", rise("detections_total", "rule=repeated_failed_logins"), 1)
	r.Send()
	Eventually(t, func() error { return r.Scrape().Is(0, "outbox_records") })
	Equal(t, "log records", fmt.Sprint(otlptest.LogCounts(receiver.Records("databricks.audit"))), fmt.Sprint(after.Counts()))
	return rise
}

func makeFixture(t *testing.T, r *rig.Rig, b Bucket, fixture string) {
	t.Helper()
	at, logins := rig.LastDay.Add(-time.Minute), r.Account.Incident(0, rig.LastDay)
	submit := r.Account.Event(at, "databrickssql", "commandSubmit", "commandId", "q")
	finish := r.Account.Event(at.Add(7*time.Second), "databrickssql", "commandFinish", "commandId", "q")
	request, response := r.Account.Event(at, "workspace", "export"), r.Account.Event(at.Add(9*time.Second), "workspace", "export")
	submit.Status, finish.Status = 0, 500
	request.Status = 0
	request.RequestID = response.RequestID
	named := r.Account.Event(at, "unityCatalog", "generateTemporaryTableCredential", "table_full_name", "stored.s.t", "table_id", "t1", "operation", "READ")
	byID := r.Account.Event(at, "unityCatalog", "getTableById", "table_id", "t1")
	before := slices.Concat(Lines(slices.Concat(r.Events(12, 0), logins[:3], []simulate.Event{submit, response, named})...), Render("table", r.Events(2, 0)))
	WriteFile(t, fixture, "before.json", before)
	WriteFile(t, fixture, "after.json", Lines(logins[3], logins[4], finish, request, byID))
	b.Put("before.json", before)
	r.Start().Poll()
	var kept []byte
	for line := range bytes.Lines([]byte(r.Get("/metrics"))) {
		if name := string(line); strings.HasPrefix(name, "databricks_audit_") && (strings.Contains(name, "_total") || strings.Contains(name, "_sum") ||
			strings.Contains(name, "_count") || strings.Contains(name, "last_event") || strings.Contains(name, "outbox_records")) {
			kept = append(kept, line...)
		}
	}
	WriteFile(t, fixture, "metrics.txt", kept)
	r.Stop()
	state, err := os.ReadFile(r.Dir + "/ledger.db")
	Must(t, err)
	marker, err := os.ReadFile(r.Dir + "/README")
	Must(t, err)
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err = w.Write(state)
	Must(t, errors.Join(err, w.Close()))
	WriteFile(t, fixture, "ledger.db.gz", packed.Bytes())
	WriteFile(t, fixture, "README", marker)
}
