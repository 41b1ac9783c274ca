package alerts

import (
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/queue"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// table maps a rising number to an alert.
const table ledger.Table = "alerts"

// Options configure a Queue.
type Options struct {
	Policy   *privacy.Policy
	Severity string // the least that is sent
	// Command is the events command with the arguments that say where the evidence is.
	Command []string
	Limit   int // on the number of alerts
}

// Queue takes findings from the read loop, and its Sender delivers them.
type Queue struct {
	opts      Options
	queue     *queue.Queue[*alert]
	incidents incidents
}

type entry = queue.Entry[*alert]

// Load returns the Queue that a ledger holds.
func Load(l *ledger.Ledger, tx *ledger.Tx, opts Options) *Queue {
	describe := func(_ string, value *ledger.Reader) entry { return entry{Note: decodeAlert(value)} }
	return &Queue{opts: opts, queue: queue.Load(l, tx, describe, table), incidents: loadIncidents(tx)}
}

// Consume queues an alert for each finding that is grave enough, is not history, and is no part of an incident that has paged.
func (q *Queue) Consume(b *pipeline.Batch) {
	// The gravest come first, so that the lesser findings of their incidents are not sent as well.
	gravestFirst := func(a, b detect.Finding) int { return gravityOf(a).compare(gravityOf(b)) }
	for _, f := range slices.SortedStableFunc(slices.Values(b.Findings), gravestFirst) {
		isHistory := b.FirstPass && b.ReadAt.Sub(f.Time) > pipeline.HistoryAge
		if isHistory || rank(f.Rule.Severity) > rank(q.opts.Severity) || !q.incidents.admit(f, b.ReadAt) {
			continue
		}
		a := newAlert(f.Explain(q.opts.Policy), f.Rule, q.opts.Command, b.ReadAt)
		q.queue.Add(entry{Note: a}, a.encode())
	}
}

// Backpressure asks for a commit as soon as someone is to be paged. It never pauses reading.
func (q *Queue) Backpressure() pipeline.Backpressure {
	if unsaved, _ := q.queue.Unsaved(); unsaved > 0 {
		return pipeline.CommitNow
	}
	return pipeline.NoBackpressure
}

// Save adds the new alerts to a commit. publish hands them to the Sender.
func (q *Queue) Save(changes *ledger.Changes) (publish func()) {
	q.incidents.save(changes)
	return q.queue.Save(changes)
}

// Waiting returns how many alerts no Alertmanager has taken, and when the oldest of them was queued.
// It is safe for concurrent use.
func (q *Queue) Waiting() (alerts int, oldest time.Time) {
	for _, e := range q.queue.Entries() {
		if e.Note.sent.Load() {
			continue
		}
		if alerts == 0 {
			oldest = e.Note.queued
		}
		alerts++
	}
	return alerts, oldest
}
