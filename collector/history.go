package collector

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// A source that is empty in its first pass often gets its history copied in soon after. Until that is over, its
// old events from before the exporter's start count as a part of the first pass, and its horizon does not move.
const (
	longestWait = 24 * time.Hour // from the start
	longPause   = 10 * time.Minute
	// After a short pause the copy may be over, so only events that are too old for an ordinary late delivery count.
	shortPause, ageAfterPause = 2 * time.Second, 24 * time.Hour
)

// arrivals holds when a feed's first event, or its latest history, was read. That is in milliseconds, and 0 for never.
type arrivals struct {
	latest atomic.Int64
	paused bool // A poll has begun a short pause after that.
}

// historyBefore returns the time before which an event of this poll is history, or the zero time if none is.
func (f *feed) historyBefore() time.Time {
	if !f.state.awaitsHistory {
		return time.Time{}
	}
	age := pipeline.HistoryAge
	if f.arrivals.paused {
		age = ageAfterPause
	}
	return slices.MinFunc([]time.Time{f.c.Now().Add(-age), f.state.began}, time.Time.Compare)
}

// noteHistory marks the job's batch as a part of the first pass, if it holds such history.
func (j *job) noteHistory() {
	r := j.reading
	b := &j.batch
	if len(j.events) == 0 {
		return
	}
	latest := &r.feed.arrivals.latest
	latest.CompareAndSwap(0, b.ReadAt.UnixMilli())
	isHistory := func(e *pipeline.Event) bool { return e.Time.Before(r.historyBefore) }
	if !r.historyBefore.IsZero() && slices.ContainsFunc(b.Accepted, isHistory) {
		latest.Store(b.ReadAt.UnixMilli())
		b.FirstPass = true
	}
}

// awaitsHistory reports whether history may still come, after a poll that began at the given time.
func (f *feed) awaitsHistory(pollBegan time.Time) bool {
	latest := f.arrivals.latest.Load()
	if !f.state.firstPassDone {
		return latest == 0
	}
	var pause time.Duration
	if latest != 0 {
		pause = pollBegan.Sub(time.UnixMilli(latest))
	}
	f.arrivals.paused = pause >= shortPause
	return f.state.awaitsHistory && pause < longPause && pollBegan.Sub(f.state.began) < longestWait
}
