package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

const (
	// batchBytes bounds a write of unusually large rows, as they are in the queue.
	batchBytes = 64 << 20

	// historyDelay lets the rows of a first pass gather, so that a day is not rewritten for every commit.
	historyDelay = 5 * time.Second
	// lastWriteTime is what the write at the end of the process may take.
	lastWriteTime = 2 * time.Second
	// stallLimit is how long a write may take before the archive counts as down, even though no error has come.
	stallLimit = time.Minute
)

// Writer moves rows from a Queue into the tables in a Store.
type Writer struct {
	*Queue
	Ledger   *ledger.Ledger
	Store    store.Store
	Interval time.Duration
	Shard    ledger.Shard
	Log      *slog.Logger

	dueSince   atomic.Pointer[time.Time] // nil unless a write is under way or has failed
	failedLast string                    // the key of the partition at which the last round stopped
	probed     bool
	lastError  string
	loggedAt   time.Time
	unusable   map[string]bool // messages that have been logged
}

// Overdue returns how long a write has been due without success. Any goroutine may call it.
func (w *Writer) Overdue() time.Duration {
	if since := w.dueSince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

// Collect sends the queue's gauges. Any goroutine may call it.
func (w *Writer) Collect(out chan<- prometheus.Metric) {
	rows, bytes := w.queue.Size()
	out <- metrics.ArchiveQueued.Gauge(float64(rows))
	out <- metrics.ArchiveBytes.Gauge(float64(bytes))
	out <- metrics.ArchiveLimit.Gauge(float64(w.Limit))
	out <- metrics.ArchiveAge.Gauge(w.Overdue().Seconds())
}

// Run writes until ctx ends, and then once more. It fails only if the ledger is damaged.
func (w *Writer) Run(ctx context.Context) error {
	w.Log.Info("archive", "archive", w.Store.Locate(""), "interval", w.Interval)
	// Prometheus sees no increase in a series that first appears above zero.
	for _, schema := range w.schemas {
		w.Metrics.Count(metrics.ArchiveRows, 0, schema.Name(), "written")
		w.Metrics.Count(metrics.ArchiveRows, 0, schema.Name(), "dropped")
	}
	w.Metrics.Count(metrics.ArchiveErrors, 0)
	backoff := retry.Backoff{First: time.Second, Limit: min(time.Minute, w.Interval)}
	for failures := 0; ctx.Err() == nil; {
		switch err := w.flush(ctx); {
		case errors.Is(err, ledger.ErrDamaged):
			return err
		case err != nil:
			failures++
			_ = retry.Sleep(ctx, backoff.Delay(failures)) // The loop checks ctx.
		default:
			failures = 0
			w.awaitNextWrite(ctx)
		}
	}
	w.flushAtEnd(ctx)
	return nil
}

func (w *Writer) awaitNextWrite(ctx context.Context) {
	due := time.Now().Add(w.Interval)
	for w.queue.Wait(ctx, time.Until(due)) && !w.backlogged() {
		// Whoever has just started the exporter wants to see its history without waiting for the interval.
		if w.hasHistory.Swap(false) && time.Until(due) > historyDelay {
			due = time.Now().Add(historyDelay)
		}
	}
}

// flushAtEnd does not wait for an archive that is known to be down.
func (w *Writer) flushAtEnd(ended context.Context) {
	if w.down.Load() {
		w.logDropped() // Only this process knows the days.
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ended), lastWriteTime)
	defer cancel()
	_ = w.flush(ctx) // Whatever is left stays in the queue.
}

// flush writes what is in the queue now. It logs and counts its own failure.
func (w *Writer) flush(ctx context.Context) error {
	w.dueSince.CompareAndSwap(nil, new(time.Now()))
	err := w.writeAll(ctx)
	w.logDropped()
	switch {
	case err == nil:
		w.dueSince.Store(nil)
		if w.lastError != "" {
			w.Log.Info("the archive can be written again")
		}
		w.lastError = ""
	case ctx.Err() == nil:
		w.down.Store(true)
		w.Metrics.Count(metrics.ArchiveErrors, 1)
		if err.Error() != w.lastError && time.Since(w.loggedAt) >= time.Minute {
			w.Log.Warn("cannot write the archive; its rows wait in the state directory", "error", err)
			w.lastError = err.Error()
			w.loggedAt = time.Now()
		}
	}
	return err
}

func (w *Writer) logDropped() {
	if d := w.takeDropped(); d.rows > 0 {
		w.Log.Error("the archive's queue was full, so rows were dropped; export these days into the archive with the events command",
			"rows", d.rows, "since", d.first.String(), "until", (d.last + 1).String())
	}
}

// writeAll stops at a failure, since the store is probably down. The next round begins
// after the day that failed, so that a day that always fails holds up no other.
func (w *Writer) writeAll(ctx context.Context) error {
	waiting := map[string][]entry{} // by the key of their partition
	for _, e := range w.queue.Entries() {
		waiting[e.Note.key()] = append(waiting[e.Note.key()], e)
	}
	if len(waiting) == 0 {
		return nil
	}
	stalled := time.AfterFunc(stallLimit, func() { w.down.Store(true) })
	defer stalled.Stop()
	if err := w.probeIfShared(ctx); err != nil {
		return err
	}
	partitions := slices.Sorted(maps.Keys(waiting))
	first := max(0, slices.IndexFunc(partitions, func(key string) bool { return key > w.failedLast }))
	for _, key := range slices.Concat(partitions[first:], partitions[:first]) {
		if err := w.writePartition(ctx, waiting[key], func() { stalled.Reset(stallLimit) }); err != nil {
			w.failedLast = key
			return err
		}
	}
	w.failedLast = ""
	return nil
}

// probeIfShared refuses a store in which shards could overwrite each other's rows.
func (w *Writer) probeIfShared(ctx context.Context) error {
	if w.probed || w.Shard.Count <= 1 {
		return nil
	}
	name := fmt.Sprintf(".check-%d", w.Shard.Index)
	if err := Probe(ctx, w.Store, name); err != nil {
		return fmt.Errorf("%s: %w", w.Store.Locate(""), err)
	}
	_ = w.Store.Delete(ctx, name) // The archive needs no right to delete, and readers ignore the file.
	w.probed = true
	return nil
}

func (w *Writer) writePartition(ctx context.Context, segments []entry, progressed func()) error {
	p := segments[0].Note
	for len(segments) > 0 {
		batch, rows := firstBatch(segments)
		segments = segments[len(batch):]
		if err := w.merge(ctx, w.schemas[p.table], p, batch); err != nil {
			return err
		}
		if err := w.queue.Remove(batch, &ledger.Changes{}); err != nil {
			return err
		}
		w.Metrics.Count(metrics.ArchiveRows, int(rows), w.schemas[p.table].Name(), "written")
		w.down.Store(false)
		progressed()
	}
	return nil
}

// firstBatch returns as many of the oldest segments as one write should take, and their rows.
func firstBatch(segments []entry) (batch []entry, rows int64) {
	var bytes int64
	for i, e := range segments {
		if rows >= table.FileRows || bytes >= batchBytes {
			return segments[:i], rows
		}
		rows += e.Items
		bytes += e.Bytes
	}
	return segments, rows
}

func (w *Writer) merge(ctx context.Context, schema *table.Schema, p partition, batch []entry) error {
	draft, err := table.NewDraft(schema)
	if err != nil {
		return err
	}
	defer draft.Discard()
	for _, e := range batch {
		// Each segment has a transaction of its own, because a long one would hold up the read loop's commits.
		var s segment
		err := w.Ledger.View(func(tx *ledger.Tx) {
			tx.Get(segmentTable, e.Key, func(r *ledger.Reader) { s = decodeSegment(r) })
		})
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if err := s.addTo(draft, schema); err != nil {
			return err
		}
	}
	t := &table.Table{Schema: schema, Store: w.Store, Folder: schema.Name() + "/", FileRows: table.FileRows, Unusable: w.logUnusable}
	_, err = t.Merge(ctx, p.day, draft)
	return err
}

func (w *Writer) logUnusable(err error) {
	if w.unusable == nil {
		w.unusable = map[string]bool{}
	}
	if !w.unusable[err.Error()] {
		w.unusable[err.Error()] = true
		w.Log.Warn("a file in the archive cannot be used; new rows go to another", "error", err)
	}
}
