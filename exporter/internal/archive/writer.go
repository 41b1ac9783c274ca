package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

const (
	// batchBytes bounds a write of unusually large rows, as they are in the queue.
	batchBytes = 64 << 20

	// historyDelay lets the rows of a first pass gather, so that a day is not rewritten for every commit.
	historyDelay = 5 * time.Second
	firstRetry   = time.Second
	longestRetry = time.Minute
	// stallLimit is how long a write may take before the archive counts as down, even though no error has come.
	stallLimit = time.Minute
)

// Writer moves rows from a Queue into the tables in a Store.
type Writer struct {
	Queue    *Queue
	Ledger   *ledger.Ledger
	Store    store.Store
	Interval time.Duration
	Shard    ledger.Shard
	Log      *slog.Logger
	// Written is told of the rows that have left the queue, and Failed of each write that failed.
	Written func(table string, rows int)
	Failed  func()

	dueSince   atomic.Pointer[time.Time] // nil unless a write is under way or has failed
	resumeFrom string                    // the key at which the next round begins
	probed     bool
	lastError  string
	loggedAt   time.Time
	unusable   map[string]bool // messages that have been logged
}

// Tables returns the names of the archive's tables.
func Tables() (events, findings string) {
	all := schemas()
	return all[eventsTable].Name(), all[findingsTable].Name()
}

// Overdue returns how long a write has been due without success. Any goroutine may call it.
func (w *Writer) Overdue() time.Duration {
	if since := w.dueSince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

// Run writes until ctx ends. It fails only if the ledger is damaged.
func (w *Writer) Run(ctx context.Context) error {
	retry := firstRetry
	for ctx.Err() == nil {
		err := w.Flush(ctx)
		switch {
		case errors.Is(err, ledger.ErrDamaged):
			return err
		case err != nil:
			sleep(ctx, min(retry, w.Interval), nil)
			retry = min(2*retry, longestRetry)
		default:
			retry = firstRetry
			w.awaitNextWrite(ctx)
		}
	}
	return nil
}

func (w *Writer) awaitNextWrite(ctx context.Context) {
	woken := sleep(ctx, w.Interval, w.Queue.wake)
	for end := time.Now().Add(min(historyDelay, w.Interval)); woken && !w.Queue.backlogged(); {
		woken = sleep(ctx, time.Until(end), w.Queue.wake)
	}
}

// sleep reports whether wake cut it short.
func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-wake:
		return true
	case <-ctx.Done():
	case <-time.After(d):
	}
	return false
}

// FlushIfUp is Flush for the end of a process. It does not wait for an archive that is known to be down.
func (w *Writer) FlushIfUp(ctx context.Context) {
	if w.Queue.down.Load() {
		w.logDropped() // Only this process knows the days.
		return
	}
	_ = w.Flush(ctx) // Whatever is left stays in the queue.
}

// Flush writes what is in the queue now. It logs and counts its own failure.
func (w *Writer) Flush(ctx context.Context) error {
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
		w.Queue.down.Store(true)
		w.Failed()
		if err.Error() != w.lastError && time.Since(w.loggedAt) >= time.Minute {
			w.Log.Warn("cannot write the archive; its rows wait in the state directory", "error", err)
			w.lastError = err.Error()
			w.loggedAt = time.Now()
		}
	}
	return err
}

func (w *Writer) logDropped() {
	if d := w.Queue.takeDropped(); d.rows > 0 {
		w.Log.Error("the archive's queue was full, so rows were dropped; export these days into the archive with the events command",
			"rows", d.rows, "since", d.first.String(), "until", (d.last + 1).String())
	}
}

// writeAll stops at a failure, since the store is probably down. The next round begins
// after the day that failed, so that a day that always fails holds up no other.
func (w *Writer) writeAll(ctx context.Context) error {
	partitions, err := w.waitingPartitions()
	if err != nil || len(partitions) == 0 {
		return err
	}
	stalled := time.AfterFunc(stallLimit, func() { w.Queue.down.Store(true) })
	defer stalled.Stop()
	if err := w.probeIfShared(ctx); err != nil {
		return err
	}
	first := max(0, slices.IndexFunc(partitions, func(p partition) bool { return p.key() >= w.resumeFrom }))
	for _, p := range slices.Concat(partitions[first:], partitions[:first]) {
		if err := w.writePartition(ctx, p, func() { stalled.Reset(stallLimit) }); err != nil {
			w.resumeFrom = p.next().key()
			return err
		}
	}
	w.resumeFrom = ""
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

func (w *Writer) waitingPartitions() (partitions []partition, err error) {
	err = w.Ledger.View(func(tx *ledger.Tx) {
		for from, found := "", true; found; {
			found = false
			for key := range tx.From(indexTable, from) {
				p, _ := parseKey(key)
				partitions = append(partitions, p)
				from = p.next().key()
				found = true
				break
			}
		}
	})
	return partitions, err
}

func (w *Writer) writePartition(ctx context.Context, p partition, progressed func()) error {
	for more := true; more; {
		var batch []indexEntry
		var err error
		batch, more, err = w.nextBatch(p)
		if err != nil {
			return err
		}
		schema := schemas()[p.table]
		if err := w.merge(ctx, schema, p, batch); err != nil {
			return err
		}
		if err := w.dequeue(schema, batch); err != nil {
			return err
		}
		progressed()
	}
	return nil
}

// nextBatch returns the partition's oldest segments, and reports whether there are more.
func (w *Writer) nextBatch(p partition) (batch []indexEntry, more bool, err error) {
	err = w.Ledger.View(func(tx *ledger.Tx) {
		var rows, bytes int64
		for key, r := range tx.Prefix(indexTable, p.key()) {
			more = rows >= table.FileRows || bytes >= batchBytes
			if more {
				return
			}
			entry := decodeIndexEntry(key, r)
			batch = append(batch, entry)
			rows += entry.rows
			bytes += entry.bytes
		}
	})
	return batch, more, err
}

func (w *Writer) merge(ctx context.Context, schema *table.Schema, p partition, batch []indexEntry) error {
	draft, err := table.NewDraft(schema)
	if err != nil {
		return err
	}
	defer draft.Discard()
	for _, entry := range batch {
		// Each segment has a transaction of its own, because a long one would hold up the read loop's commits.
		var s segment
		err := w.Ledger.View(func(tx *ledger.Tx) {
			tx.Get(segmentTable, entry.key, func(r *ledger.Reader) { s = decodeSegment(r) })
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

func (w *Writer) dequeue(schema *table.Schema, batch []indexEntry) error {
	err := w.Ledger.Update(func(tx *ledger.Tx) {
		for _, entry := range batch {
			tx.Delete(indexTable, entry.key)
			tx.Delete(segmentTable, entry.key)
		}
	})
	if err != nil {
		return err
	}
	for _, entry := range batch {
		w.Written(schema.Name(), int(entry.rows))
		w.Queue.bytes.Add(-entry.bytes)
		w.Queue.rows.Add(-entry.rows)
	}
	w.Queue.down.Store(false)
	return nil
}
