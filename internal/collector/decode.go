package collector

import (
	"context"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/frame"
)

// job carries one chunk through decoding, on any core, to the applier, in order.
type job struct {
	reading                     *reading
	chunk                       frame.Chunk
	format                      string
	last, unfinished, hasSchema bool

	done   chan struct{} // signalled when decoded, or when action has been committed
	arena  audit.Arena
	events []audit.Event
	lines  []int64 // of the events
	batch  Batch

	touched byte // keeps prefetch from being optimised away

	action func() // set in a job that only runs on the applier and waits for a commit
}

func (c *Collector) newJob(r *reading) (j *job) {
	select {
	case j = <-c.spareJobs:
	default:
		j = &job{done: make(chan struct{}, 1)}
	}
	j.reading = r
	return j
}

func (c *Collector) recycle(j *job) {
	if j.chunk.Oversized() {
		return
	}
	select {
	case c.spareJobs <- j:
	default:
	}
}

func (c *Collector) decodeJobs(ctx context.Context) {
	decoder := audit.NewDecoder(c.Classes)
	for {
		select {
		case <-ctx.Done():
			return
		case j := <-c.decodeQueue:
			j.arena.Reset()
			j.events, j.lines = j.events[:0], j.lines[:0]
			j.batch = Batch{Source: j.reading.source, Format: j.format, FirstPass: j.reading.firstPass, Accepted: j.batch.Accepted[:0]}
			c.decode(decoder, j, j.chunk.Records)
			j.done <- struct{}{}
		}
	}
}

func (c *Collector) decode(decoder *audit.Decoder, j *job, records []frame.Record) {
	r := j.reading
	for _, record := range records {
		n := len(j.events)
		j.events = slices.Grow(j.events, 1)
		e, fault := &j.events[:n+1][n], record.Fault
		if fault == nil {
			fault = decoder.Decode(record.Text, r.workspace, &j.arena, e)
		}
		switch {
		case fault != nil && record.WholeLine:
			c.decode(decoder, j, frame.Resplit(record))
		case fault != nil:
			j.reject(record.Line, fault)
		case e.Time.Before(r.since), !c.Until.IsZero() && !e.Time.Before(c.Until), c.Ignore != nil && c.Ignore(e):
			j.batch.Filtered++
		default:
			j.events, j.lines = j.events[:n+1], append(j.lines, record.Line)
		}
	}
}

func (j *job) reject(line int64, fault *audit.Fault) {
	j.batch.Rejected = append(j.batch.Rejected, Reject{Location: j.reading.location, Line: line, Fault: fault, Count: 1})
}

// prefetch reads a byte of each string that every Sink looks at. They were
// last used on another core; in this loop their loads overlap, and later they would not.
func (j *job) prefetch() {
	var sum byte
	first := func(s string) byte {
		if s == "" {
			return 0
		}
		return s[0] + s[len(s)-1]
	}
	for i := range j.events {
		e := &j.events[i]
		sum += first(e.Workspace) + first(e.Action) + first(e.Service) + first(e.RequestID) + first(e.Actor) + first(e.UserAgent) + first(e.Securable.Catalog)
		if n := len(e.Params); n > 0 {
			sum += first(e.Params[0].Key) + first(e.Params[n-1].Key)
		}
	}
	j.touched = sum
}
