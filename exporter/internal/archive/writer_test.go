package archive

import (
	"context"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// writerTo returns a Writer with an empty queue of that limit, and its log.
func writerTo(t *testing.T, folder string, limit int64) (*Writer, *strings.Builder) {
	t.Helper()
	state, err := ledger.Open(t.TempDir(), ledger.Shard{Count: 1})
	Must(t, err)
	t.Cleanup(func() { Must(t, state.Close()) })
	log := new(strings.Builder)
	w := &Writer{
		Ledger: state,
		Store:  store.Folder(folder),
		Log:    slog.New(slog.NewTextHandler(log, nil)),
	}
	Must(t, state.View(func(tx *ledger.Tx) {
		policy := privacy.NewPolicy(privacy.Safe, nil)
		w.Queue = Load(state, tx, Options{Limit: limit, Mode: privacy.Safe, Policy: policy, Metrics: metrics.Load(tx, metrics.Options{Rules: &detect.Rules{}})})
	}))
	return w, log
}

// enqueue commits an event on a day of March 2026, and reports whether there was room for it.
func enqueue(t *testing.T, w *Writer, day int) bool {
	t.Helper()
	before := w.Rows()
	e := &pipeline.Event{Event: audit.Event{Time: time.Date(2026, 3, day, 12, 0, 0, 0, time.UTC)}}
	w.Consume(&pipeline.Batch{Accepted: []*pipeline.Event{e}})
	var changes ledger.Changes
	publish := w.Save(&changes)
	Must(t, w.Ledger.Update(func(tx *ledger.Tx) { tx.Apply(&changes) }))
	publish()
	return w.Rows() > before
}

// runToEnd runs the Writer of a process that is already ending.
func runToEnd(t *testing.T, w *Writer) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	Must(t, w.Run(ctx))
}

func TestTheEndOfAProcessWritesWhatIsQueued(t *testing.T) {
	folder := t.TempDir()
	w, _ := writerTo(t, folder, 1<<20)
	enqueue(t, w, 17)
	runToEnd(t, w)
	Equal(t, "queued rows", w.Rows(), 0)
	written, err := filepath.Glob(folder + "/events/event_date=2026-03-17/events.parquet")
	Must(t, err)
	Equal(t, "files", len(written), 1)
}

func TestTheEndOfAProcessNamesTheDaysThatLostRows(t *testing.T) {
	w, log := writerTo(t, WriteFile(t, t.TempDir(), "archive", []byte("This file is in the way.")), 1)
	Equal(t, "the first event is queued", enqueue(t, w, 17), true)
	Equal(t, "the write fails", w.flush(t.Context()) != nil, true)
	for _, day := range []int{12, 10, 11} {
		Equal(t, "a later event is queued", enqueue(t, w, day), false)
	}
	runToEnd(t, w)
	Contains(t, log.String(), "rows=3 since=2026-03-10 until=2026-03-13")
}
