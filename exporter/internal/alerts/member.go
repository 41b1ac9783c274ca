package alerts

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/time/rate"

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
)

var backoff = retry.Backoff{First: time.Second, Limit: 15 * time.Second}

// member posts the Sender's alerts to one member of the cluster.
type member struct {
	*Sender
	url        string
	deliveries map[*alert]delivery
	news       chan struct{}
	warning    rate.Sometimes
}

// delivery is how far one alert has come with one member.
type delivery struct {
	heldSince time.Time // since when every attempt to post it has succeeded; zero if the last one did not
	posted    time.Time
	refusals  int  // of a request that held only this alert
	waits     bool // Both its forms were refused at the last attempt.
}

// An alert is tried twice in full, since one refusal may be chance, and then in brief.
const briefAfter = 2

func newMember(s *Sender, url string) *member {
	return &member{
		Sender: s, url: url, deliveries: map[*alert]delivery{},
		news: make(chan struct{}, 1), warning: rate.Sometimes{Interval: warnEvery},
	}
}

func (m *member) wake() {
	select {
	case m.news <- struct{}{}:
	default:
	}
}

func (m *member) run(ctx context.Context) error {
	for failures := 0; ctx.Err() == nil; {
		wait := checkEvery
		if m.postDue(ctx) {
			failures = 0
		} else {
			failures++
			wait = backoff.Delay(failures)
		}
		if err := m.commit(); err != nil {
			return err
		}
		select {
		case <-m.news:
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
	return nil
}

// postDue reports false if the member takes no requests.
func (m *member) postDue(ctx context.Context) bool {
	maps.DeleteFunc(m.deliveries, func(a *alert, _ delivery) bool { return a.finished.Load() })
	for _, request := range m.dueRequests() {
		if !m.deliver(ctx, request) {
			clear(m.deliveries) // Alertmanager may have lost them all.
			return false
		}
		if len(m.news) > 0 {
			break // New alerts go before the remaining reposts.
		}
	}
	return true
}

// dueRequests puts the refused alerts last, and each in a request of its own.
func (m *member) dueRequests() [][]*alert {
	now := m.Now()
	var due, refused []*alert
	for _, a := range m.byUrgency() {
		switch d := m.deliveries[a]; {
		case now.Sub(d.posted) < repostEvery:
		case d.waits:
			refused = append(refused, a)
		default:
			due = append(due, a)
		}
	}
	return slices.AppendSeq(slices.Collect(slices.Chunk(due, alertsPerRequest)), slices.Chunk(refused, 1))
}

// deliver posts alerts, and reports false if the member takes no requests. If it refuses only this
// one, as a proxy does for its size or its words, deliver halves it until it has found the alerts at fault.
func (m *member) deliver(ctx context.Context, alerts []*alert) bool {
	err := m.post(ctx, alerts)
	if err == nil {
		m.noteTaken(alerts)
		return true
	}
	if ctx.Err() != nil {
		return false
	}
	m.Metrics.Count(metrics.AlertErrors, 1)
	if _, isRefusal := errors.AsType[refusal](err); !isRefusal || m.post(ctx, nil) != nil {
		m.warning.Do(func() {
			m.Log.Warn("cannot send findings to an Alertmanager; it will be tried again", "url", m.url, "err", err)
		})
		return false
	}
	if half := len(alerts) / 2; half > 0 {
		return m.deliver(ctx, alerts[:half]) && m.deliver(ctx, alerts[half:])
	}
	return m.retryRefused(ctx, alerts[0], err)
}

// retryRefused is deliver for an alert that was refused on its own.
func (m *member) retryRefused(ctx context.Context, a *alert, refused error) bool {
	d := m.deliveries[a]
	if !d.heldSince.IsZero() {
		return false // It has passed before, so the fault is not its own. Its brief form would notify again.
	}
	d.refusals++
	if d.refusals == briefAfter {
		m.warning.Do(func() {
			m.Log.Warn("an alert was refused, so it is tried without its details; the others go on",
				"url", m.url, "rule", a.labels["rule"], "finding_id", a.labels["finding_id"], "err", refused)
		})
	}
	if d.refusals > briefAfter {
		m.deliveries[a] = delivery{posted: m.Now(), refusals: briefAfter - 1, waits: true}
		return true
	}
	m.deliveries[a] = d
	return m.deliver(ctx, []*alert{a})
}

func (m *member) post(ctx context.Context, alerts []*alert) error {
	postable := make([]postableAlert, len(alerts))
	for i, a := range alerts {
		postable[i] = a.postable(m.Labels, m.Now())
		if m.deliveries[a].refusals >= briefAfter {
			postable[i] = postable[i].brief()
		}
	}
	return m.Cluster.postTo(ctx, m.url, postable)
}

func (m *member) noteTaken(alerts []*alert) {
	now := m.Now()
	for _, a := range alerts {
		if !a.sent.Swap(true) {
			m.Metrics.Count(metrics.AlertsSent, 1, "sent")
		}
		d := m.deliveries[a]
		if d.heldSince.IsZero() {
			d.heldSince = now
		}
		d.posted = now
		d.waits = false
		m.deliveries[a] = d
		if now.Sub(d.heldSince) >= holdFor {
			a.finished.Store(true)
		}
	}
}
