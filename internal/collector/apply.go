package collector

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/audit"
)

// commitEvery groups the work of a long poll into commits.
const commitEvery = time.Second

// applyJobs is the one goroutine that touches fingerprints, positions and the Sink.
func (c *Collector) applyJobs(ctx context.Context) (err error) {
	tick := time.NewTicker(commitEvery)
	defer tick.Stop()
	for err == nil && ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-tick.C:
			if c.tailing() && c.flight == nil {
				err = c.beginCommit(ctx)
			}
		case result := <-c.landed():
			err = c.land(ctx, result)
		case j := <-c.applyQueue:
			err = c.applyJob(ctx, j)
		}
	}
	if err != nil {
		return errors.Join(err, c.finishCommit(ctx))
	}
	return c.commit(ctx)
}

// synchronise runs action on the applier, after all that is queued, and waits for the commit.
func (c *Collector) synchronise(ctx context.Context, action func()) {
	j := &job{action: action, done: make(chan struct{}, 1)}
	if send(ctx, c.applyQueue, j) {
		select {
		case <-j.done:
		case <-ctx.Done():
			<-c.stopped // action may be running
		}
	}
}

func (c *Collector) applyJob(ctx context.Context, j *job) error {
	if j.action != nil {
		j.action()
		err := c.commit(ctx)
		if err == nil {
			j.done <- struct{}{}
		}
		return err
	}
	if err := c.makeRoom(ctx); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
	case <-j.done:
	}
	if ctx.Err() != nil {
		return nil
	}
	j.prefetch()
	if err := c.dropRepeats(j); err != nil {
		return err
	}
	j.dropRepeatedEnd()
	j.reading.judgeFile(j)
	c.advance(j)
	j.batch.ReadAt = c.Now()
	c.Sink.Consume(&j.batch)
	c.recycle(j)
	return nil
}

// makeRoom commits when memory calls for it, and waits while the sink is full.
func (c *Collector) makeRoom(ctx context.Context) error {
	need := c.Sink.Need(c.Now())
	switch {
	case need == Pause:
	case c.seen.full():
		return c.commit(ctx)
	case need == CommitNow, c.seen.unsaved >= maxUnsaved:
		return c.beginCommit(ctx)
	}
	defer c.paused.Store(false)
	for ; need == Pause; need = c.Sink.Need(c.Now()) {
		if err := c.commit(ctx); err != nil {
			return err
		}
		c.paused.Store(true)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(commitEvery / 20):
		}
	}
	return nil
}

func (c *Collector) dropRepeats(j *job) error {
	for i := range j.events {
		e := &j.events[i]
		verdict, err := c.seen.add(e)
		switch {
		case err != nil:
			return err
		case verdict == forgotten:
			j.reject(j.lines[i], &audit.Fault{Reason: audit.PastHorizon,
				Cause: "the event is older than --horizon, so it cannot be told from one that was counted"})
			continue
		case verdict == repeated:
			j.batch.Duplicates++
		default:
			j.batch.Accepted = append(j.batch.Accepted, e)
		}
		j.reading.days.include(DayOf(e.Time))
	}
	return nil
}

// dropRepeatedEnd keeps a cut-off last record from being rejected at each look:
// the position stays before it, in case the rest arrives.
func (j *job) dropRepeatedEnd() {
	if r := j.reading; r.resumed && r.sameEnd && j.last && j.chunk.End.Offset == r.from {
		j.batch.Rejected, j.unfinished = nil, false
	}
}

// advance moves the object's position past the job.
func (c *Collector) advance(j *job) {
	r := j.reading
	if !j.last && (r.query || !r.state.hasEvents) {
		return // nothing to resume from, or rejects are still held back
	}
	s := &r.state
	s.done, s.unfinished, s.missing = j.last, j.unfinished, false
	if !r.query {
		s.position = j.chunk.End
	}
	if r.checked {
		s.checked = s.position.Offset
	}
	if j.last && !r.resumed {
		s.days = dayRange{} // the old content is gone
	}
	s.days.include(r.days.first)
	s.days.include(r.days.last)
	c.unsaved.objects[objectKey(r.source, r.key)] = *s
}

// considerBaseline ends the first pass when one feed has finished it and no other is still at work.
func (c *Collector) considerBaseline() {
	if !c.baselined && !slices.ContainsFunc(c.feeds, func(f *feed) bool { return !f.ready }) &&
		slices.ContainsFunc(c.feeds, func(f *feed) bool { return f.state.firstPassDone }) {
		c.baselined = true
		c.Sink.Baseline(c.Now())
		for _, f := range c.feeds {
			if !f.state.firstPassDone && c.tailing() {
				c.Log.Warn("event metrics go ahead without this source; its history will show as one step when it can be read", "source", f.name)
			}
		}
	}
}
