package collector

import (
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/decode"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// job is one chunk of records, from the time it is read until it is applied.
// Its events borrow its memory, which is reused for another chunk after that.
type job struct {
	reading *reading
	chunk   frame.Chunk
	last    bool            // the object has no more chunks
	fetched *ingest.Fetched // in a stream, the run of messages that ends with this chunk

	file     decode.File
	arena    decode.Arena
	events   []pipeline.Event
	filtered int
	rejects  []badRecord
	sample   string // the text of one record that is an event
	hasActor bool   // at least one event names its actor

	batch pipeline.Batch
}

func (c *Collector) newJob(r *reading) *job {
	j, ok := c.jobs.Get().(*job)
	if !ok {
		j = &job{}
	}
	j.reading = r
	j.file = r.file
	j.chunk.Reset()
	j.last = false
	j.fetched = nil
	return j
}

func (c *Collector) recycle(j *job) {
	if c.poison {
		j.chunk.Poison()
		j.arena.Poison()
		clear(j.events)
	}
	if !j.chunk.Oversized() {
		c.jobs.Put(j)
	}
}

// worker is what one core needs to decode and match events.
type worker struct {
	*pipeline.Worker
	decoder *decode.Decoder
}

func (c *Collector) newWorker() *worker {
	w := pipeline.NewWorker(c.Classes, c.stage.Rules())
	return &worker{w, decode.NewDecoder(w)}
}

// decodeJob replaces the job's events and rejects with those of records. It runs on any core.
func (c *Collector) decodeJob(j *job, records []frame.Record) {
	w := <-c.workers
	if w.Rules() != c.stage.Rules() {
		w = c.newWorker()
	}
	defer func() { c.workers <- w }()
	j.arena.Reset()
	j.events = j.events[:0]
	j.rejects = j.rejects[:0]
	j.filtered = 0
	j.sample = ""
	j.hasActor = false
	for _, record := range records {
		c.decodeRecord(w, j, record)
	}
	for i := range j.events {
		w.Match(&j.events[i])
	}
}

func (c *Collector) decodeRecord(w *worker, j *job, record frame.Record) {
	// The event is decoded in place, just past the end of j.events.
	j.events = slices.Grow(j.events, 1)
	extended := j.events[:len(j.events)+1]
	e := &extended[len(j.events)]
	fault := record.Fault
	if fault == nil {
		fault = w.decoder.Decode(record.Text, &j.file, &j.arena, e)
	}
	if fault != nil {
		c.reopenOrReject(w, j, record, fault)
		return
	}
	j.sample = record.Text
	j.hasActor = j.hasActor || e.Actor != ""
	if c.filtersOut(j.reading, &e.Event) {
		j.filtered++
		return
	}
	e.Line = record.Line
	j.events = extended
}

// reopenOrReject decodes the records inside one that is not an event itself, such as a log store's wrapper.
func (c *Collector) reopenOrReject(w *worker, j *job, record frame.Record, fault *ingest.Fault) {
	inside, ok := frame.Reopen(record, fault)
	if !ok {
		j.rejects = append(j.rejects, newBadRecord(record, fault))
	}
	for _, inner := range inside {
		if j.reading.feed.stream != nil {
			inner.Line = record.Line // it is the message's offset
		}
		c.decodeRecord(w, j, inner)
	}
}

func (c *Collector) filtersOut(r *reading, e *audit.Event) bool {
	if e.Time.Before(r.since) || !c.Until.IsZero() && !e.Time.Before(c.Until) {
		return true
	}
	return r.feed.placement.excludes(e) || c.Ignore != nil && c.Ignore(e)
}
