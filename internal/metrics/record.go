package metrics

import (
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// sourceSeries are a source's own series, kept at hand.
type sourceSeries struct {
	accepted, duplicate, filtered, rejected *series
	lag                                     *series
}

// eventSeries are the series that events of one source with the same labels count in.
type eventSeries struct{ events, securable, lastEvent *series }

// addSource starts a source's counters at 0, so that a first reject or error is a rise.
func (r *Registry) addSource(name string) {
	r.sources[name] = &sourceSeries{
		accepted: r.find(Records, name, "accepted"), duplicate: r.find(Records, name, "duplicate"),
		filtered: r.find(Records, name, "filtered"), rejected: r.find(Records, name, "rejected"),
	}
	for _, reason := range ingest.Reasons() {
		r.find(Rejects, name, string(reason))
	}
	r.find(SourceErrors, name, "poll")
	r.find(SourceErrors, name, "read")
}

// Consume implements pipeline.Sink. It never fails.
func (r *Registry) Consume(b *pipeline.Batch) error {
	r.records(b)
	r.Events(b.Accepted, b.Source, b.ReadAt)
	r.noteActive(b.Accepted, b.ReadAt)
	if !b.FirstPass {
		r.lag(b)
	}
	for _, f := range b.Findings {
		r.Finding(f.Rule.ID, f.Rule.Severity, f.Time)
	}
	for _, x := range b.Excepted {
		r.add(r.find(DetectionExceptions, x.Rule.ID), 1)
	}
	r.detectionTrouble(b)
	return nil
}

func (r *Registry) records(b *pipeline.Batch) {
	source := r.sources[b.Source]
	r.add(source.accepted, len(b.Accepted))
	r.add(source.duplicate, b.Duplicates)
	r.add(source.filtered, b.Filtered)
	for _, reject := range b.Rejected {
		r.add(source.rejected, reject.Count)
		r.add(r.find(Rejects, b.Source, string(reject.Fault.Reason)), reject.Count)
	}
	if b.Lost > 0 {
		r.add(r.find(StreamLost, b.Source), int(b.Lost))
	}
	if b.FirstPass && len(b.Accepted) > 0 && !r.baseline.IsZero() && !r.opts.OnePass {
		r.raise(r.find(HistoryStep, b.Source), b.ReadAt)
	}
}

// Events counts events that a source gave at the time now.
func (r *Registry) Events(events []*pipeline.Event, source string, now time.Time) {
	for _, e := range events {
		r.catalogs.learn(&e.Event)
	}
	for _, e := range events {
		r.event(e, source, e.FromFuture(now))
	}
}

func (r *Registry) event(e *pipeline.Event, source string, future bool) {
	s := r.seriesOf(&e.Event, source, future)
	r.observe(s.events, 1, e.Time)
	if s.securable != nil {
		r.observe(s.securable, 1, e.Time)
		r.sharing(&e.Event)
	}
	if e.Kind.IsLogin {
		r.observe(r.find(Logins, e.LoginMethod(), e.Outcome, e.UserClass), 1, e.Time)
	}
	if !future {
		r.raise(s.lastEvent, e.Time)
	}
	if d, finished := r.durations.Observe(&e.Event, e.Kind.Timing); finished {
		r.observe(r.find(OperationDuration, d.Service, d.Action, d.Status, d.UserClass), d.Seconds, d.End)
	}
}

func (r *Registry) lag(b *pipeline.Batch) {
	source := r.sources[b.Source]
	for _, e := range b.Accepted {
		if e.FromFuture(b.ReadAt) {
			continue
		}
		if source.lag == nil {
			source.lag = r.find(DeliveryLag, b.Source)
		}
		r.observe(source.lag, max(0, b.ReadAt.Sub(e.Time).Seconds()), e.Time)
	}
}

// seriesOf caches its answer, unless it counted an overflow, which the next such event must count too.
func (r *Registry) seriesOf(e *audit.Event, source string, future bool) eventSeries {
	securable := &e.Securable
	catalog := r.catalogs.label(e)
	key := r.eventKey[:0]
	for _, value := range []string{source, e.Workspace, e.Service, e.Action, e.Status, e.Outcome, e.UserClass, securable.Type, catalog, securable.Operation} {
		key = append(key, value...)
		key = append(key, separator...)
	}
	r.eventKey = key
	s, ok := r.eventSeries.Get(text.View(key))
	if ok {
		return s
	}
	overflows := r.overflows
	s.events = r.find(Events, e.Workspace, e.Service, e.Action, e.Status, e.Outcome, e.UserClass)
	if securable.Type != "" {
		s.securable = r.find(SecurableEvents, securable.Type, catalog, securable.Operation, e.Outcome, e.UserClass)
	}
	if future {
		return s
	}
	s.lastEvent = r.find(LastEvent, source, e.Workspace)
	if r.overflows == overflows {
		r.eventSeries.Put(string(key), s)
	}
	return s
}

func (r *Registry) sharing(e *audit.Event) {
	if read, ok := e.SharingRead(); ok {
		if read.Bytes >= 0 {
			r.observe(r.find(SharingBytes, read.Share), float64(read.Bytes), e.Time)
		}
		if read.Rows >= 0 {
			r.observe(r.find(SharingRows, read.Share), float64(read.Rows), e.Time)
		}
	}
}

// Finding counts a detection.
func (r *Registry) Finding(rule, severity string, at time.Time) {
	r.observe(r.find(Detections, rule, severity), 1, at)
}

func (r *Registry) detectionTrouble(b *pipeline.Batch) {
	r.add(r.find(WindowsEvicted), b.Evictions.Windows)
	r.add(r.find(HistoryEvicted), b.Evictions.Histories)
	for _, failure := range b.Failures {
		rule := failure.Rule.ID
		r.add(r.find(DetectionErrors, rule), 1)
		if key := rule + failure.Err.Error(); !r.failingRules[key] {
			r.failingRules[key] = true
			r.opts.Log.Warn("a rule's condition fails on some events, which then do not match", "rule", rule, "err", failure.Err)
		}
	}
}
