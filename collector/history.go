package collector

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// A source that is empty in its first pass often gets its history copied in soon after.
// Its old events then count as a part of the first pass, until they stop coming.
const (
	historyPause = 2 * time.Second // without old events, after which the copy has ended
	longestCopy  = time.Hour       // so that a source that is always late does not stay in its first pass
	// longestFloorHold is for how long an empty source's days past the horizon stay listed. Until then no source's state expires.
	longestFloorHold = 24 * time.Hour
)

// arrivals holds when a feed's first event was read, and its latest old one. They are in milliseconds, and 0 for never.
type arrivals struct{ first, lastOld atomic.Int64 }

// noteHistory marks the job's batch as history, if it is a part of such a copy.
func (j *job) noteHistory() {
	r := j.reading
	b := &j.batch
	if len(j.events) == 0 || !r.firstPass && !r.awaitsHistory {
		return
	}
	r.feed.arrivals.first.CompareAndSwap(0, b.ReadAt.UnixMilli())
	isOld := func(e *pipeline.Event) bool { return b.ReadAt.Sub(e.Time) > pipeline.HistoryAge }
	if r.awaitsHistory && slices.ContainsFunc(b.Accepted, isOld) {
		r.feed.arrivals.lastOld.Store(b.ReadAt.UnixMilli())
		b.FirstPass = true
	}
}

// awaitsHistory reports whether history may still come, after a poll that began at the given time.
func (f *feed) awaitsHistory(began time.Time) bool {
	first := f.arrivals.first.Load()
	switch {
	case f.state.firstPassDone && !f.state.awaitsHistory:
		return false
	case first == 0:
		return true
	}
	isCopying := began.Sub(time.UnixMilli(f.arrivals.lastOld.Load())) < historyPause
	return isCopying && began.Sub(time.UnixMilli(first)) < longestCopy
}

func (s sourceState) holdsFloor(now time.Time) bool {
	return s.awaitsHistory && now.Sub(s.began) < longestFloorHold
}
