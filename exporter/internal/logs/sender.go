package logs

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/otlp"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/queue"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

const (
	// commitEvery spares the disk a commit for each request. What was delivered since the last one is sent again after a crash.
	commitEvery = 500 * time.Millisecond
	parkedCheck = 250 * time.Millisecond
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
	*Outbox
	Ledger         *ledger.Ledger
	Endpoint       *otlp.Logs
	RecordTemplate sdklog.Record
	Metrics        *metrics.Registry
	Log            *slog.Logger
	Now            func() time.Time

	pending    pendingCommit
	lastCommit time.Time

	requestLimit int       // on the bytes of a request; an endpoint that finds one too large lowers it
	lastAccepted time.Time // when the endpoint last took anything
	lastWarned   map[string]time.Time
}

// pendingCommit is what has happened to records since the ledger was last told.
type pendingCommit struct {
	changes ledger.Changes
	results map[string]int // numbers of records; nil if nothing has happened
	sent    int            // how many of the queue's first entries have been sent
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
	for i := range s.parked {
		s.parked[i].due = s.Now().Add(retryAfterStart)
	}
}

// step sends one batch, or else waits a moment for work.
func (s *Sender) step(ctx context.Context) error {
	if unsent := s.queue.Entries()[s.pending.sent:]; len(unsent) > 0 {
		return s.sendQueued(ctx, unsent)
	}
	if err := s.commit(ctx); err != nil {
		return err
	}
	if due, retries := s.dueSegments(); len(due) > 0 {
		return s.retryParked(ctx, due, retries)
	}
	wait := time.Hour
	if len(s.parked) > 0 {
		wait = parkedCheck
	}
	s.queue.Wait(ctx, wait)
	return ctx.Err()
}

// loadQueued returns a batch of the first entries.
func (s *Sender) loadQueued(entries []entry) (*batch, error) {
	const mostSegments = 4096 // More than that would be tiny, as after an outage of a quiet account.
	var keys []string
	for _, e := range entries[:min(len(entries), mostSegments)] {
		keys = append(keys, e.Key)
	}
	return loadBatch(s.Ledger, queueTable, keys)
}

func (s *Sender) sendQueued(ctx context.Context, unsent []entry) error {
	b, err := s.loadQueued(unsent)
	if err != nil {
		return err
	}
	d := &delivery{Sender: s}
	if err := d.run(ctx, b.records); err != nil {
		return err
	}
	s.pending.sent += len(b.keys)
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

var commitBackoff = retry.Backoff{First: time.Second, Limit: 5 * time.Second}

// commit writes the pending changes. It outlasts a full disk, which the read loop reports.
func (s *Sender) commit(ctx context.Context) error {
	if s.pending.results == nil {
		return nil
	}
	s.updateStats(func(stats *Stats) { stats.Parked, stats.ParkedBytes = parkedTotals(s.parked) })
	mayPass := func(err error) bool { return !errors.Is(err, ledger.ErrDamaged) }
	err := commitBackoff.Do(ctx, retry.Forever, mayPass, func() error {
		return s.queue.Remove(s.queue.Entries()[:s.pending.sent], &s.pending.changes)
	})
	if err != nil {
		return err
	}
	for result, records := range s.pending.results {
		s.Metrics.Count(metrics.LogRecords, records, result)
	}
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

// Collect sends the outbox's gauges. It is safe for concurrent use.
func (s *Sender) Collect(out chan<- prometheus.Metric) {
	stats := s.Stats()
	out <- metrics.OutboxRecords.Gauge(float64(stats.Records))
	out <- metrics.OutboxParked.Gauge(float64(stats.Parked))
	out <- metrics.OutboxParkedBytes.Gauge(float64(stats.ParkedBytes))
	out <- metrics.OutboxBytes.Gauge(float64(stats.Bytes))
	out <- metrics.OutboxLimit.Gauge(float64(s.opts.QueueLimit))
	out <- metrics.OutboxAge.Gauge(queue.Waited(stats.Oldest, s.Now()).Seconds())
}
