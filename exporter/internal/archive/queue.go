// Package archive keeps Parquet tables of events and findings up to date.
//
// A row enters the Queue in the commit that counts its event, so a kill cannot lose it. The Writer
// merges it into its table by id, and only then removes it from the Queue, so a kill cannot double it.
package archive

import (
	"sync"
	"sync/atomic"

	"github.com/klauspost/compress/s2"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/queue"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

const (
	segmentSize = 256 << 10 // of a segment's rows before they are compressed
	maxUnsaved  = 4 << 20   // bytes in memory that call for a commit
	maxBacklog  = 128 << 20 // bytes in the queue that call for a write before its time
)

// Queue holds redacted rows in the ledger until they are in the archive.
//
// When it is full and the archive works, reading pauses until the Writer has caught up.
// When it is full and the archive is down, new rows are dropped, so that the metrics go on.
type Queue struct {
	Options
	queue      *queue.Queue[partition]
	provenance table.Provenance
	events     *table.Encoder[audit.Event]
	findings   *table.Encoder[table.Finding]
	schemas    []*table.Schema // by tableID

	// Only the read loop uses these.
	open                   map[partition]*openSegment
	openBytes              int
	row, compressed, spare []byte // buffers that are used again

	down       atomic.Bool // the last write failed
	hasHistory atomic.Bool // rows of a first pass have come since the Writer last looked

	mu      sync.Mutex
	dropped dropped
}

type openSegment struct {
	rows  ledger.Writer
	count int64
}

// dropped describes rows that found the queue full.
type dropped struct {
	rows        int64
	first, last ingest.Day
}

// Options configure a Queue.
type Options struct {
	Limit   int64 // in bytes
	Mode    privacy.Mode
	Policy  *privacy.Policy // of that mode
	Metrics *metrics.Registry
}

// Load returns the Queue that a ledger holds.
func Load(l *ledger.Ledger, tx *ledger.Tx, opts Options) *Queue {
	q := &Queue{
		Options:    opts,
		queue:      queue.Load(l, tx, decodeIndex, indexTable, segmentTable),
		provenance: table.NewProvenance(opts.Mode, opts.Policy).AsArchived(),
		events:     table.Events(),
		findings:   table.Findings(),
		open:       map[partition]*openSegment{},
	}
	q.schemas = []*table.Schema{eventsTable: q.events.Schema, findingsTable: q.findings.Schema}
	return q
}

// Rows returns how many rows wait. Any goroutine may call it.
func (q *Queue) Rows() int64 {
	rows, _ := q.queue.Size()
	return rows
}

// Consume queues a row for each event and finding that there is room for.
func (q *Queue) Consume(b *pipeline.Batch) {
	for _, e := range b.Accepted {
		// The last of the room is kept for findings, which no later export can bring back.
		if p := (partition{eventsTable, ingest.DayOf(e.Time)}); q.admits(p, q.Limit-q.Limit/16) {
			q.row = q.events.Append(q.row[:0], q.Policy.Apply(&e.Event))
			q.add(p)
		}
	}
	for _, f := range b.Findings {
		if p := (partition{findingsTable, ingest.DayOf(f.Time)}); q.admits(p, q.Limit) {
			row := table.NewFinding(f, q.Policy)
			q.row = q.findings.Append(q.row[:0], &row)
			q.add(p)
		}
	}
	if b.FirstPass && len(b.Accepted) > 0 {
		q.hasHistory.Store(true)
	}
}

// admits counts the row as dropped if there is no room for it.
func (q *Queue) admits(p partition, limit int64) bool {
	if !q.down.Load() || q.queue.TotalBytes() < limit {
		return true
	}
	q.Metrics.Count(metrics.ArchiveRows, 1, q.schemas[p.table].Name(), "dropped")
	q.mu.Lock()
	defer q.mu.Unlock()
	day := p.day
	if q.dropped.rows == 0 {
		q.dropped.first = day
	}
	q.dropped = dropped{rows: q.dropped.rows + 1, first: min(q.dropped.first, day), last: max(q.dropped.last, day)}
	return false
}

// takeDropped returns what has been dropped since the last call.
func (q *Queue) takeDropped() dropped {
	q.mu.Lock()
	defer q.mu.Unlock()
	taken := q.dropped
	q.dropped = dropped{}
	return taken
}

// add puts q.row into the open segment of its partition.
func (q *Queue) add(p partition) {
	s := q.open[p]
	if s == nil {
		s = &openSegment{rows: q.spare}
		q.spare = nil
		q.open[p] = s
	}
	before := len(s.rows)
	s.rows.Int(int64(len(q.row)))
	s.rows = append(s.rows, q.row...)
	s.count++
	q.openBytes += len(s.rows) - before
	if len(s.rows) >= segmentSize {
		q.seal(p)
	}
}

func (q *Queue) seal(p partition) {
	s := q.open[p]
	delete(q.open, p)
	q.compressed = s2.Encode(q.compressed[:cap(q.compressed)], s.rows)
	q.spare = s.rows[:0]
	value := encodeSegment(q.schemas[p.table].Fields(), q.provenance, q.compressed)
	e := entry{Key: p.key(), Items: s.count, Bytes: int64(len(value)), Note: p}
	q.queue.Add(e, encodeIndex(e), value)
	q.openBytes -= len(s.rows)
}

// Backpressure says what the read loop must do for the queue.
func (q *Queue) Backpressure() pipeline.Backpressure {
	_, unsaved := q.queue.Unsaved()
	switch {
	case q.queue.TotalBytes() >= q.Limit && !q.down.Load():
		return pipeline.Pause
	case int64(q.openBytes)+unsaved >= maxUnsaved:
		return pipeline.CommitNow
	}
	return pipeline.NoBackpressure
}

// Save adds the new rows to a commit. publish is to be called when that is on disk.
func (q *Queue) Save(changes *ledger.Changes) (publish func()) {
	for p := range q.open {
		q.seal(p)
	}
	return q.queue.Save(changes)
}

func (q *Queue) backlogged() bool {
	_, bytes := q.queue.Size()
	return bytes >= min(maxBacklog, q.Limit/2)
}
