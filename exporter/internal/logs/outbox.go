package logs

import (
	"sync"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/queue"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// maxUnsaved is how many bytes of compressed records may wait in memory for a commit.
const maxUnsaved = 4 << 20

// Options configure an Outbox and its Sender.
type Options struct {
	Policy      *privacy.Policy
	QueueLimit  int64         // bytes of waiting records at which reading pauses
	ParkedLimit int64         // bytes of refused records past which the oldest are dropped
	Horizon     time.Duration // how long a refused record is kept
	Since       time.Time     // no record is sent for an earlier event
	MaxAge      time.Duration // an older record is stamped with the time of sending; 0 for never
}

// entry is a segment in the queue, with the time at which its first record was queued.
type entry = queue.Entry[time.Time]

// Stats describe the committed content of an Outbox.
type Stats struct {
	Records, Bytes      int64 // in the queue
	Parked, ParkedBytes int64
	Oldest              time.Time // when the first record in the queue was queued
	Trouble             string    // why the last attempt to send failed
}

// Outbox takes records from the read loop, and its Sender takes them out.
type Outbox struct {
	opts  Options
	queue *queue.Queue[time.Time]

	// These belong to the read loop.
	record      encoder
	open        ledger.Writer // the records of the segment that is being filled
	openRecords int64
	openSince   time.Time

	// These belong to the Sender.
	parked         []parkedSegment // in the order of their keys
	newestAccepted time.Time       // the latest timestamp that the endpoint has taken

	mu    sync.Mutex
	stats Stats // Stats adds the figures of the queue to these.
}

// Load returns the Outbox that a ledger holds.
func Load(l *ledger.Ledger, tx *ledger.Tx, opts Options) *Outbox {
	describe := func(_ string, value *ledger.Reader) entry { return decodeSegment(value).entry() }
	o := &Outbox{opts: opts, queue: queue.Load(l, tx, describe, queueTable)}
	for _, e := range queue.Load(l, tx, describe, parkedTable).Entries() {
		o.parked = append(o.parked, parkedSegment{key: e.Key, records: e.Items, bytes: e.Bytes, inherited: true})
		o.queue.Reserve(e.Key)
	}
	tx.Get(sentTable, newestKey, func(r *ledger.Reader) { o.newestAccepted = time.UnixMicro(r.Int()) })
	o.stats.Parked, o.stats.ParkedBytes = parkedTotals(o.parked)
	return o
}

// Consume queues a record for each event and finding.
func (o *Outbox) Consume(b *pipeline.Batch) {
	policy := o.opts.Policy
	for _, e := range b.Accepted {
		if !e.Time.Before(o.opts.Since) {
			o.record.event(&e.Event, policy.Apply(&e.Event), b.ReadAt)
			o.add(b.ReadAt)
		}
	}
	for _, f := range b.Findings {
		if !f.Time.Before(o.opts.Since) {
			explanation := f.Explain(policy) // This ends the life of an earlier result of Apply.
			o.record.finding(explanation, policy.Apply(f.Event), b.ReadAt)
			o.add(b.ReadAt)
		}
	}
}

func (o *Outbox) add(now time.Time) {
	if o.openRecords == 0 {
		o.openSince = now
	}
	o.openRecords++
	o.open.String(text.View(o.record.Writer))
	if len(o.open) >= segmentSize {
		o.closeSegment()
	}
}

func (o *Outbox) closeSegment() {
	if o.openRecords == 0 {
		return
	}
	s := newSegment(o.open, o.openRecords, o.openSince)
	o.queue.Add(s.entry(), s.encode())
	o.open = o.open[:0]
	o.openRecords = 0
}

// Backpressure pauses reading at the queue's limit, which one batch of events may overshoot.
// Parked records never pause it. It need not ask for an ordinary commit, since the metrics do.
func (o *Outbox) Backpressure() pipeline.Backpressure {
	total := o.queue.TotalBytes()
	segments, unsaved := o.queue.Unsaved()
	senderIsIdle := total == unsaved
	switch {
	case total >= o.opts.QueueLimit:
		return pipeline.Pause
	case unsaved >= maxUnsaved, senderIsIdle && segments >= maxBatch/segmentSize:
		return pipeline.CommitNow
	}
	return pipeline.NoBackpressure
}

// Save adds the new records to a commit. publish hands them to the Sender.
func (o *Outbox) Save(changes *ledger.Changes) (publish func()) {
	o.closeSegment()
	return o.queue.Save(changes)
}

// Stats is safe for concurrent use.
func (o *Outbox) Stats() Stats {
	o.mu.Lock()
	defer o.mu.Unlock()
	stats := o.stats
	stats.Records, stats.Bytes = o.queue.Size()
	if entries := o.queue.Entries(); len(entries) > 0 {
		stats.Oldest = entries[0].Note
	}
	return stats
}

func (o *Outbox) updateStats(change func(*Stats)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change(&o.stats)
}
