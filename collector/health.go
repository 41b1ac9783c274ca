package collector

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Status returns the health of each source. It is safe to call at any time.
func (c *Collector) Status() ingest.Status {
	status := ingest.Status{Paused: c.paused.Load(), CommitFailing: c.commitFailing.Load()}
	for _, f := range c.feeds {
		health := f.health.snapshot()
		health.CaughtUp = health.CaughtUp && !status.Paused && !status.CommitFailing
		status.Sources = append(status.Sources, health)
	}
	return status
}

// warnEvery limits how often one lasting fault is logged.
const warnEvery = 5 * time.Minute

var objectBackoff = retry.Backoff{First: time.Second, Limit: time.Hour}

// sourceHealth gathers how the reads of one source go. Its methods are safe for concurrent use.
type sourceHealth struct {
	c      *Collector
	source ingest.Source

	mu       sync.Mutex
	shown    ingest.Health
	poll     outcome          // of the current poll, so far
	lag      map[string]int64 // a stream's unread messages, by partition
	lastWarn time.Time
	// These hold the keys and versions of the stale objects, in this poll and the one before.
	vanished, vanishedBefore map[string]bool
}

// outcome is what a poll has come to.
type outcome struct {
	failed  map[string]failure // by key
	stale   bool               // an object was deleted or replaced between the listing and the read
	readAny bool               // some object has been read, in this poll or an earlier one
}

// failure is an object to try again, whether or not a later poll lists it.
type failure struct {
	object   ingest.Object
	err      error
	attempts int
	retryAt  time.Time
}

func (o outcome) firstFailure() error {
	key := slices.Min(slices.Collect(maps.Keys(o.failed)))
	return fmt.Errorf("no object can be read: %w", o.failed[key].err)
}

func newSourceHealth(f *feed) *sourceHealth {
	shown := ingest.Health{Source: f.name, FirstPass: !f.state.firstPassDone, IsStream: f.stream != nil}
	return &sourceHealth{c: f.c, source: f.Source, shown: shown, lag: map[string]int64{}}
}

func (h *sourceHealth) snapshot() ingest.Health {
	h.mu.Lock()
	defer h.mu.Unlock()
	health := h.shown
	for _, key := range slices.Sorted(maps.Keys(h.poll.failed)) {
		health.Unreadable = append(health.Unreadable, h.poll.failed[key].err)
	}
	for _, lag := range h.lag {
		health.Lag += lag
	}
	return health
}

func (h *sourceHealth) outcome() outcome {
	h.mu.Lock()
	defer h.mu.Unlock()
	return outcome{failed: maps.Clone(h.poll.failed), stale: h.poll.stale, readAny: h.poll.readAny}
}

// beginPoll starts from what the listing has shown: the failures that still wait, and the folders that it could not list.
func (h *sourceHealth) beginPoll(start outcome, unlisted []failure, due int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	start.readAny = start.readAny || h.poll.readAny
	h.poll = start
	h.vanishedBefore = h.vanished
	h.vanished = map[string]bool{}
	h.shown.Pending = due
	for _, folder := range unlisted {
		h.fail(folder.object, folder.err, folder.attempts)
	}
}

func (h *sourceHealth) noteListed(objects int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.shown.Listed = objects
}

func (h *sourceHealth) noteLag(partition string, messages int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lag[partition] = messages
}

// noteResult records how the read of one object has ended.
func (h *sourceHealth) noteResult(t task, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.shown.Pending--
	if err == nil {
		h.poll.readAny = true
		h.shown.Up = true
		return
	}
	if ingest.IsStale(err) {
		version := t.object.Key + t.object.Version
		h.vanished[version] = true
		// Its records may be under another name or version now. It is a failure only if it is listed again as it was.
		if !h.vanishedBefore[version] {
			h.poll.stale = true
			return
		}
	}
	h.fail(t.object, err, t.attempts)
}

// fail schedules another attempt at an object. The caller holds h.mu.
func (h *sourceHealth) fail(o ingest.Object, err error, attempts int) {
	now := h.c.Now()
	err = fmt.Errorf("%s: %w", text.Printable(h.source.Locate(o.Key)), err)
	h.poll.failed[o.Key] = failure{object: o, err: err, attempts: attempts + 1, retryAt: now.Add(objectBackoff.Delay(attempts + 1))}
	h.c.Failed(h.shown.Source, "read")
	if h.c.tailing() && (attempts == 0 && len(h.poll.failed) <= 5 || now.Sub(h.lastWarn) >= warnEvery) {
		h.lastWarn = now
		h.c.Log.Warn("cannot read an object; it will be tried again", "source", h.shown.Source, "err", err)
	}
}

// report records how a poll ended.
func (h *sourceHealth) report(firstPassDone bool, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	shown := &h.shown
	now := h.c.Now()
	switch {
	case !h.c.tailing():
	case err != nil && (shown.Err == nil || now.Sub(h.lastWarn) >= warnEvery):
		h.lastWarn = now
		h.c.Log.Error("source is down; it will be tried again", "source", shown.Source, "err", err)
	case err == nil && shown.Err != nil:
		h.c.Log.Info("source is up again", "source", shown.Source)
	case shown.FirstPass && firstPassDone:
		h.c.Log.Info("first pass done", "source", shown.Source, "objects", shown.Listed)
	}
	shown.Up = err == nil
	shown.Err = err
	shown.FirstPass = !firstPassDone
	shown.Pending = 0
	shown.CaughtUp = shown.Up && firstPassDone && len(h.poll.failed) == 0 && !h.poll.stale
	if shown.Up {
		shown.LastPoll = now
	} else {
		h.c.Failed(shown.Source, "poll")
	}
}
