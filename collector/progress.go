package collector

import (
	"context"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// progress is what the commits need to know of a feed. It is a copy, which applyMu guards.
type progress struct {
	sourceState
	ready bool
}

// commitPoll commits what a poll has read. With it go the end of the first pass and the new horizon, if they are due.
func (f *feed) commitPoll(ctx context.Context, w ingest.Window, listed []ingest.Object, reachable, hasRead bool) {
	gaveUp := f.consecutiveFailures >= maxAttempts
	next := f.state
	if reachable && (f.consecutiveFailures == 0 || gaveUp) {
		next.firstPassDone = true
	}
	if next.firstPassDone && f.c.tailing() {
		next.awaitsHistory = f.awaitsHistory(w.Now)
	}
	if reachable && w.Sweep && !f.last.stale {
		f.lastSweep = w.Now
		if next.firstPassDone && f.c.tailing() && !next.awaitsHistory {
			next.floor = max(next.floor, f.floorAt(w.Now))
		}
	}
	ready := next.firstPassDone || gaveUp
	if !hasRead && next == f.state && ready == f.ready && f.state.stored {
		return
	}
	f.c.commitWith(ctx, func() {
		if next.floor != f.state.floor {
			f.c.unsaved.expire(f.name, listed)
		}
		next.stored = true
		f.state = next
		f.ready = ready
		f.c.progress[f.name] = progress{next, ready}
		f.c.unsaved.sources[f.name] = next
		f.c.maybeBaseline()
	})
}

// floorAt returns the first day that must stay listed. An unreadable day, folder or
// partition holds it back, but only by one more horizon, so that the state stays bounded.
func (f *feed) floorAt(now time.Time) ingest.Day {
	horizon := now.Add(-f.c.Horizon)
	floor := ingest.DayOf(horizon)
	limit := ingest.DayOf(horizon.Add(-f.c.Horizon))
	for _, failed := range f.last.failed {
		if o := failed.object; o.Day != ingest.NoDay || o.Err != nil || f.stream != nil {
			floor = min(floor, max(o.Day, limit))
		}
	}
	return floor
}

// rewindFloor moves a floor that is in the future back to today, or nothing would be listed.
func (f *feed) rewindFloor(ctx context.Context, today ingest.Day) {
	if f.state.floor <= today {
		return
	}
	f.c.Log.Error("the clock was once far ahead, so state was dropped early; "+
		"events of the days before are rejected as past the horizon", "source", f.name)
	f.c.commitWith(ctx, func() {
		f.state.floor = today
		f.state.stored = false
		f.c.progress[f.name] = progress{f.state, f.ready}
	})
}

// maybeBaseline tells the Sink that the first pass is over, once one feed
// has finished it and no other is still at work. The caller holds applyMu.
func (c *Collector) maybeBaseline() {
	anyAtWork := slices.ContainsFunc(c.feeds, func(f *feed) bool { return !c.progress[f.name].ready })
	anyDone := slices.ContainsFunc(c.feeds, func(f *feed) bool { return c.progress[f.name].firstPassDone })
	if c.baselined || anyAtWork || !anyDone {
		return
	}
	c.baselined = true
	c.sink.Baseline(c.Now())
	for _, f := range c.feeds {
		if !c.progress[f.name].firstPassDone && c.tailing() {
			c.Log.Warn("event metrics go ahead without this source; its history will show as one step when it can be read",
				"source", f.name)
		}
	}
}
