package collector

import (
	"context"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/seen"
)

// maxUnsaved is how many fingerprints may wait for a commit.
const maxUnsaved = 300 << 10

// apply takes a decoded job through the Stage and to the Sink, and moves its object's position past
// it. The next commit saves it all together. The goroutine that has decoded
// the job calls it, because the events are still in that core's cache.
func (c *Collector) apply(ctx context.Context, j *job) {
	c.withApplyLock(ctx, func() error { return c.applyLocked(ctx, j) })
	c.recycle(j)
}

// withApplyLock runs step, unless ctx has ended. An error stops the collector.
func (c *Collector) withApplyLock(ctx context.Context, step func() error) {
	c.applyMu.Lock()
	defer c.applyMu.Unlock()
	if ctx.Err() != nil {
		return
	}
	c.applyChange()
	if err := step(); err != nil {
		c.fatal = err
		c.stop()
	}
}

func (c *Collector) applyLocked(ctx context.Context, j *job) error {
	if err := c.waitForCapacity(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	r := j.reading
	j.batch = pipeline.Batch{
		Source: r.feed.name, Format: j.chunk.Format, FirstPass: r.firstPass, ReadAt: c.Now(),
		Accepted: j.batch.Accepted[:0], Filtered: j.filtered,
	}
	if err := c.stage.Process(j.events, &j.batch); err != nil {
		return err
	}
	j.noteVerdicts()
	j.noteHistory()
	if r.feed.stream != nil {
		c.advancePartition(j)
	} else {
		if err := c.reportRejects(j); err != nil {
			return err
		}
		c.advanceObject(j)
	}
	c.warnAboutFile(j)
	return c.sink.Consume(&j.batch)
}

// waitForCapacity commits when memory calls for it, and waits while the Sink is full.
func (c *Collector) waitForCapacity(ctx context.Context) error {
	if c.pending == nil && c.stage.Seen.Full() {
		c.stage.Seen.Trim()
	}
	switch backpressure := c.sink.Backpressure(c.Now()); {
	case backpressure == pipeline.Pause:
		return c.pause(ctx)
	case c.pending == nil && c.stage.Seen.Full():
		return c.beginCommit(ctx) // What is left of the cache can go once it is saved.
	case backpressure == pipeline.CommitNow, c.stage.Seen.Unsaved() >= maxUnsaved:
		return c.beginCommit(ctx)
	}
	return nil
}

// pause keeps committing while it waits, because a Sink makes room only with what is committed.
func (c *Collector) pause(ctx context.Context) error {
	defer c.paused.Store(false)
	for ctx.Err() == nil && c.sink.Backpressure(c.Now()) == pipeline.Pause {
		if err := c.commit(ctx); err != nil {
			return err
		}
		c.paused.Store(true)
		c.applyChange()
		_ = retry.Sleep(ctx, commitEvery/20) // The loop checks ctx.
	}
	return nil
}

// noteVerdicts rejects the events that the Stage could not judge, and notes the days of the others.
func (j *job) noteVerdicts() {
	for i := range j.events {
		e := &j.events[i]
		if e.Verdict != seen.Forgotten {
			j.reading.days.include(ingest.DayOf(e.Time))
			continue
		}
		j.rejects = append(j.rejects, badRecord{line: e.Line, hash: e.Fingerprint.Lo, fault: &ingest.Fault{
			Reason: ingest.PastHorizon,
			Cause:  "the event is older than --horizon, so it cannot be told from one that was counted",
		}})
	}
}

// advanceObject moves the object's position past the job.
func (c *Collector) advanceObject(j *job) {
	r := j.reading
	if r.object.Query && !j.last {
		return // a query's result cannot be resumed
	}
	s := &r.state
	s.done = j.last
	s.unfinished = j.chunk.Unfinished
	s.missing = false
	if !r.object.Query {
		s.position = j.chunk.End
	}
	if readAgain := r.noteDates(j); readAgain {
		s.position = frame.Position{}
		s.done = false
	}
	if r.plan.checked {
		s.checked = s.position.Offset
	}
	if j.last && !r.plan.resume {
		s.days = dayRange{} // the old content is gone
	}
	s.days.include(r.days.first)
	s.days.include(r.days.last)
	c.unsaved.objects[objectKey(r.feed.name, r.object.Key)] = *s
}
