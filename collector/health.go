package collector

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Status returns the health of each source. It is safe to call at any time.
func (c *Collector) Status() ingest.Status {
	status := ingest.Status{Paused: c.paused.Load(), CommitFailing: c.commitFailing.Load()}
	for _, f := range c.feeds {
		f.mu.Lock()
		health := f.health
		for _, key := range slices.Sorted(maps.Keys(f.failed)) {
			health.Unreadable = append(health.Unreadable, f.failed[key].err)
		}
		for _, lag := range f.lag {
			health.Lag += lag
		}
		f.mu.Unlock()
		health.CaughtUp = health.CaughtUp && !status.Paused && !status.CommitFailing
		status.Sources = append(status.Sources, health)
	}
	return status
}

// warnEvery limits how often one lasting fault is logged.
const warnEvery = 5 * time.Minute

var objectBackoff = retry.Backoff{First: time.Second, Limit: time.Hour}

// noteFailure schedules another attempt at an object. The caller holds f.mu.
func (f *feed) noteFailure(o ingest.Object, err error, attempts int) {
	now := f.c.Now()
	err = fmt.Errorf("%s: %w", text.Printable(f.Source.Locate(o.Key)), err)
	f.failed[o.Key] = failure{object: o, err: err, attempts: attempts + 1, retryAt: now.Add(objectBackoff.Delay(attempts + 1))}
	f.c.Failed(f.name, "read")
	if f.c.tailing() && (attempts == 0 && len(f.failed) <= 5 || now.Sub(f.lastWarn) >= warnEvery) {
		f.lastWarn = now
		f.c.Log.Warn("cannot read an object; it will be tried again", "source", f.name, "err", err)
	}
}

func (f *feed) firstFailure() error {
	key := slices.Min(slices.Collect(maps.Keys(f.failed)))
	return fmt.Errorf("no object can be read: %w", f.failed[key].err)
}

// report records how a poll ended.
func (f *feed) report(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	h := &f.health
	now := f.c.Now()
	switch {
	case !f.c.tailing():
	case err != nil && (h.Err == nil || now.Sub(f.lastWarn) >= warnEvery):
		f.lastWarn = now
		f.c.Log.Error("source is down; it will be tried again", "source", f.name, "err", err)
	case err == nil && h.Err != nil:
		f.c.Log.Info("source is up again", "source", f.name)
	case h.FirstPass && f.state.firstPassDone:
		f.c.Log.Info("first pass done", "source", f.name, "objects", h.Listed)
	}
	h.Up = err == nil
	h.Err = err
	h.FirstPass = !f.state.firstPassDone
	h.Pending = 0
	h.CaughtUp = h.Up && !h.FirstPass && len(f.failed) == 0 && !f.stale
	if h.Up {
		h.LastPoll = now
	} else {
		f.c.Failed(f.name, "poll")
	}
}
