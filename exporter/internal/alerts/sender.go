package alerts

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/queue"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
)

const warnEvery = 5 * time.Minute

// Sender delivers the alerts of a Queue to every member of one Alertmanager cluster.
type Sender struct {
	*Queue
	Cluster *Cluster
	Labels  map[string]string // for every alert
	Metrics *metrics.Registry
	Log     *slog.Logger
	Now     func() time.Time

	commitMu    sync.Mutex
	dropWarning rate.Sometimes
}

// Run sends until ctx ends. It fails only if the ledger is damaged.
func (s *Sender) Run(ctx context.Context) error {
	s.dropWarning.Interval = warnEvery
	// A series that is born above 0 shows no increase.
	s.Metrics.Count(metrics.AlertsSent, 0, "sent")
	s.Metrics.Count(metrics.AlertsSent, 0, "dropped")
	s.Metrics.Count(metrics.AlertErrors, 0)

	// Each member has a goroutine, so that one that hangs does not hold up the others.
	group, ctx := errgroup.WithContext(ctx)
	var members []*member
	for _, url := range s.Cluster.urls {
		m := newMember(s, url)
		members = append(members, m)
		group.Go(func() error { return m.run(ctx) })
	}
	group.Go(func() error {
		for ctx.Err() == nil {
			s.dropOverLimit()
			if err := s.commit(); err != nil {
				return err
			}
			if s.queue.Wait(ctx, checkEvery) {
				for _, m := range members {
					m.wake()
				}
			}
		}
		return nil
	})
	return group.Wait()
}

// byUrgency returns the queue with the alerts that were never taken first, and then by severity and age.
func (s *Sender) byUrgency() []*alert {
	var waiting, sent []*alert
	for _, e := range s.queue.Entries() {
		switch a := e.Note; {
		case a.finished.Load():
		case a.sent.Load():
			sent = append(sent, a)
		default:
			waiting = append(waiting, a)
		}
	}
	bySeverity := func(a, b *alert) int { return cmp.Compare(rank(a.labels["severity"]), rank(b.labels["severity"])) }
	slices.SortStableFunc(waiting, bySeverity)
	slices.SortStableFunc(sent, bySeverity)
	return append(waiting, sent...)
}

// dropOverLimit gives up the least urgent alerts, so that a flood cannot push out a graver finding or fill the disk.
func (s *Sender) dropOverLimit() {
	if len(s.queue.Entries()) <= s.opts.Limit {
		return
	}
	alerts := s.byUrgency()
	dropped := 0
	for _, a := range alerts[min(len(alerts), s.opts.Limit):] {
		a.finished.Store(true)
		if !a.sent.Swap(true) { // A request that is under way must not count it as sent too.
			dropped++
		}
	}
	if dropped > 0 {
		s.dropWarning.Do(func() {
			s.Log.Warn("too many findings wait for Alertmanager, so the least severe are dropped", "findings", dropped)
		})
		s.Metrics.Count(metrics.AlertsSent, dropped, "dropped")
	}
}

// commit tells the ledger which alerts were taken or are finished. It leaves that
// for the next round if the disk is full, which the read loop reports.
func (s *Sender) commit() error {
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	var taken, finished []entry
	var changes ledger.Changes
	for _, e := range s.queue.Entries() {
		if e.Note.finished.Load() {
			finished = append(finished, e)
		} else if e.Note.sent.Load() && !e.Note.storedAsSent {
			taken = append(taken, e)
			changes.Put(table, e.Key, e.Note.encode())
		}
	}
	if len(taken)+len(finished) == 0 {
		return nil
	}
	err := s.queue.Remove(finished, &changes)
	if errors.Is(err, ledger.ErrDamaged) {
		return err
	}
	for _, e := range taken {
		e.Note.storedAsSent = err == nil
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
