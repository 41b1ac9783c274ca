package logs

import (
	"context"
	"errors"
	"log/slog"
	"time"

	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/otlp"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

const (
	// commitEvery spares the disk a commit for each request. What was delivered since the last one is sent again after a crash.
	commitEvery = 500 * time.Millisecond
	idleCheck   = 250 * time.Millisecond
	warnEvery   = 5 * time.Minute
)

// The values of the label result of the metric LogRecords.
const (
	resultSent     = "sent"
	resultRejected = "rejected"
	resultParked   = "parked"
	resultExpired  = "expired"
	resultDropped  = "dropped"
	resultSkipped  = "skipped"
)

// Sender empties an Outbox, oldest first, one request at a time. It offers
// parked records again only while no other record waits.
type Sender struct {
	Outbox         *Outbox
	Ledger         *ledger.Ledger
	Endpoint       *otlp.Logs
	RecordTemplate sdklog.Record
	Metrics        *metrics.Registry
	Log            *slog.Logger
	Now            func() time.Time

	cursor     string // the queue's keys from this one on have not been sent
	pending    pendingCommit
	lastCommit time.Time

	requestLimit int       // on the bytes of a request; an endpoint that finds one too large lowers it
	lastAccepted time.Time // when the endpoint last took anything
	lastWarned   map[string]time.Time
}

// pendingCommit is what has happened to records since the ledger was last told.
type pendingCommit struct {
	changes        ledger.Changes
	results        map[string]int // numbers of records; nil if nothing has happened
	records, bytes int64          // that have left the queue
}

func (p *pendingCommit) count(result string, records int) {
	if p.results == nil {
		p.results = map[string]int{}
	}
	p.results[result] += records
}

// Run sends until ctx ends. It fails only if the ledger is damaged.
func (s *Sender) Run(ctx context.Context) error {
	s.start()
	var err error
	for err == nil {
		err = s.step(ctx)
	}
	if errors.Is(err, ctx.Err()) {
		err = s.commit(ctx)
	}
	if errors.Is(err, ctx.Err()) {
		return nil // The records stay in the outbox, and are sent again after the next start.
	}
	return err
}

func (s *Sender) start() {
	s.requestLimit = maxBatch
	s.lastWarned = map[string]time.Time{}
	// A series that is born above 0 shows no increase.
	for _, result := range []string{resultSent, resultRejected, resultParked, resultExpired, resultDropped, resultSkipped} {
		s.Metrics.Count(metrics.LogRecords, 0, result)
	}
	s.Metrics.Count(metrics.LogExportErrors, 0)
	for i := range s.Outbox.parked {
		s.Outbox.parked[i].due = s.Now().Add(retryAfterStart)
	}
}

// step sends one batch, or else waits a moment for work.
func (s *Sender) step(ctx context.Context) error {
	b, err := s.loadQueued()
	if err != nil {
		return err
	}
	if len(b.keys) > 0 {
		return s.sendQueued(ctx, b)
	}
	if err := s.commit(ctx); err != nil {
		return err
	}
	if due := s.dueSegments(); len(due) > 0 {
		return s.retryParked(ctx, due)
	}
	var check <-chan time.Time
	if len(s.Outbox.parked) > 0 {
		check = time.After(idleCheck)
	}
	select {
	case <-s.Outbox.filled:
	case <-check:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// loadQueued returns the next batch of the queue, which may be empty.
func (s *Sender) loadQueued() (*batch, error) {
	b := &batch{}
	end := s.Outbox.Stats().end
	err := s.Ledger.View(func(tx *ledger.Tx) {
		for key, value := range tx.From(queueTable, s.cursor) {
			if ledger.KeyNumber(key) >= end || !b.add(tx, key, decodeSegment(value)) {
				return
			}
		}
	})
	return b, err
}

func (s *Sender) sendQueued(ctx context.Context, b *batch) error {
	s.Outbox.updateStats(func(stats *Stats) { stats.Oldest = b.queued })
	d := &delivery{Sender: s}
	if err := d.run(ctx, b.records); err != nil {
		return err
	}
	s.Outbox.updateStats(func(stats *Stats) { stats.Oldest = time.Time{} })

	s.cursor = b.keys[len(b.keys)-1] + "\x00"
	for _, key := range b.keys {
		s.pending.changes.Delete(queueTable, key)
	}
	s.pending.records += int64(len(b.records))
	s.pending.bytes += b.bytes
	if len(d.refused) > 0 {
		s.warn("the OTLP endpoint refuses log records; they are parked and offered again later"+ageAdvice,
			"records", len(d.refused), "err", d.refusal)
		s.pending.count(resultParked, len(d.refused))
		s.park(b.keys[0], d.refused, 0)
	}
	if time.Since(s.lastCommit) < commitEvery {
		return nil
	}
	return s.commit(ctx)
}

const ageAdvice = "; if they are too old for the store, set --log-max-age or --log-since"

// commit writes the pending changes. It outlasts a full disk, which the read loop reports.
func (s *Sender) commit(ctx context.Context) error {
	if s.pending.results == nil {
		return nil
	}
	for {
		err := s.Ledger.Update(func(tx *ledger.Tx) {
			tx.Apply(&s.pending.changes)
			tx.ReleaseMemory()
		})
		if err == nil {
			break
		}
		if errors.Is(err, ledger.ErrDamaged) {
			return err
		}
		if err := retry.Sleep(ctx, time.Second); err != nil {
			return err
		}
	}
	for result, records := range s.pending.results {
		s.Metrics.Count(metrics.LogRecords, records, result)
	}
	s.Outbox.updateStats(func(stats *Stats) {
		stats.Records -= s.pending.records
		stats.Bytes -= s.pending.bytes
		stats.Parked, stats.ParkedBytes = parkedTotals(s.Outbox.parked)
	})
	s.pending = pendingCommit{}
	s.lastCommit = time.Now()
	return nil
}

// warn logs each message at most once in warnEvery.
func (s *Sender) warn(message string, args ...any) {
	if now := s.Now(); now.Sub(s.lastWarned[message]) >= warnEvery {
		s.lastWarned[message] = now
		s.Log.Warn(message, args...)
	}
}
