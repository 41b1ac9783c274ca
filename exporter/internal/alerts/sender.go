package alerts

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/queue"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

// Alertmanager keeps alerts only in memory, and waits before it notifies. So an alert is posted again and
// again until Alertmanager has held it for holdFor without a break. It knows the repeats by their labels.
const (
	repostEvery = 30 * time.Second
	holdFor     = 10 * time.Minute
	// activeFor is how long an alert fires after its last post. It must outlast a route's group_interval.
	activeFor = time.Hour
)

const (
	alertsPerRequest = 64
	checkEvery       = 500 * time.Millisecond
	warnEvery        = 5 * time.Minute
)

var backoff = retry.Backoff{First: time.Second, Limit: 15 * time.Second}

// Sender delivers the alerts of a Queue to every member of one Alertmanager cluster.
type Sender struct {
	*Queue
	Cluster *Cluster
	Metrics *metrics.Registry
	Log     *slog.Logger
	Now     func() time.Time

	// These are what the ledger has yet to be told.
	taken, finished []entry

	failureWarning, dropWarning rate.Sometimes
}

// Run sends until ctx ends. It fails only if the ledger is damaged.
func (s *Sender) Run(ctx context.Context) error {
	s.failureWarning.Interval = warnEvery
	s.dropWarning.Interval = warnEvery
	// A series that is born above 0 shows no increase.
	s.Metrics.Count(metrics.AlertsSent, 0, "sent")
	s.Metrics.Count(metrics.AlertsSent, 0, "dropped")
	s.Metrics.Count(metrics.AlertErrors, 0)

	for failures := 0; ctx.Err() == nil; {
		s.dropOverLimit()
		wait := checkEvery
		if s.postDue(ctx) {
			failures = 0
		} else {
			failures++
			wait = backoff.Delay(failures)
		}
		if err := s.commit(); err != nil {
			return err
		}
		s.queue.Wait(ctx, wait)
	}
	return nil
}

// byUrgency returns the queue with the alerts that were never taken first, and then by severity and age.
func (s *Sender) byUrgency() []entry {
	entries := slices.DeleteFunc(slices.Clone(s.queue.Entries()), func(e entry) bool { return e.Note.finished })
	slices.SortStableFunc(entries, func(x, y entry) int {
		switch a, b := x.Note, y.Note; {
		case a.sent.Load() == b.sent.Load():
			return cmp.Compare(rank(a.labels["severity"]), rank(b.labels["severity"]))
		case a.sent.Load():
			return 1
		}
		return -1
	})
	return entries
}

// dropOverLimit gives up the least urgent alerts, so that a flood cannot push out a graver finding or fill the disk.
func (s *Sender) dropOverLimit() {
	entries := s.byUrgency()
	if len(entries) <= s.opts.Limit {
		return
	}
	excess := entries[s.opts.Limit:]
	s.finish(excess...)
	if dropped := len(slices.DeleteFunc(excess, func(e entry) bool { return e.Note.sent.Load() })); dropped > 0 {
		s.dropWarning.Do(func() {
			s.Log.Warn("too many findings wait for Alertmanager, so the least severe are dropped", "findings", dropped)
		})
		s.Metrics.Count(metrics.AlertsSent, dropped, "dropped")
	}
}

// postDue reports false if no Alertmanager took a request.
func (s *Sender) postDue(ctx context.Context) bool {
	now := s.Now()
	entries := s.byUrgency()
	due := slices.DeleteFunc(slices.Clone(entries), func(e entry) bool {
		return !e.Note.heldSince.IsZero() && now.Sub(e.Note.posted) < repostEvery
	})
	for request := range slices.Chunk(due, alertsPerRequest) {
		if !s.post(ctx, request) {
			for _, e := range entries {
				e.Note.heldSince = time.Time{} // Alertmanager may have lost them all.
			}
			return false
		}
		s.notePosted(request, now)
		if s.queue.HasNews() {
			break // New alerts go before the remaining reposts.
		}
	}
	return true
}

// post reports whether any member of the cluster took the alerts. The others get them with the next repost.
func (s *Sender) post(ctx context.Context, entries []entry) (taken bool) {
	now := s.Now()
	alerts := make([]postableAlert, len(entries))
	for i, e := range entries {
		alerts[i] = postableAlert{Labels: e.Note.labels, Annotations: e.Note.annotations, StartsAt: e.Note.queued, EndsAt: now.Add(activeFor)}
	}
	for _, reply := range s.Cluster.post(ctx, alerts) {
		switch {
		case reply.Err == nil:
			taken = true
		case ctx.Err() == nil:
			s.failureWarning.Do(func() {
				s.Log.Warn("cannot send findings to an Alertmanager; it will be tried again", "url", reply.URL, "err", reply.Err)
			})
			s.Metrics.Count(metrics.AlertErrors, 1)
		}
	}
	return taken
}

func (s *Sender) notePosted(entries []entry, now time.Time) {
	for _, e := range entries {
		a := e.Note
		if !a.sent.Swap(true) {
			s.taken = append(s.taken, e)
			s.Metrics.Count(metrics.AlertsSent, 1, "sent")
		}
		if a.heldSince.IsZero() {
			a.heldSince = now
		}
		a.posted = now
		if now.Sub(a.heldSince) >= holdFor {
			s.finish(e)
		}
	}
}

func (s *Sender) finish(entries ...entry) {
	for _, e := range entries {
		e.Note.finished = true
	}
	s.finished = append(s.finished, entries...)
}

// commit leaves the changes for the next round if the disk is full, which the read loop reports.
func (s *Sender) commit() error {
	if len(s.taken)+len(s.finished) == 0 {
		return nil
	}
	var changes ledger.Changes
	for _, e := range s.taken {
		changes.Put(table, e.Key, e.Note.encode())
	}
	switch err := s.queue.Remove(s.finished, &changes); {
	case err == nil:
		s.taken, s.finished = nil, nil
	case errors.Is(err, ledger.ErrDamaged):
		return err
	}
	return nil
}

// Waited returns for how long the oldest alert has not been taken. It is safe for concurrent use.
func (s *Sender) Waited() time.Duration {
	_, oldest := s.Waiting()
	return queue.Waited(oldest, s.Now())
}

// Collect sends the queue's gauges. It is safe for concurrent use.
func (s *Sender) Collect(out chan<- prometheus.Metric) {
	waiting, oldest := s.Waiting()
	out <- metrics.AlertsQueued.Gauge(float64(waiting))
	out <- metrics.AlertsAge.Gauge(queue.Waited(oldest, s.Now()).Seconds())
}
