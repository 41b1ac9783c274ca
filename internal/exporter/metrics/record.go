package metrics

import (
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/exporter/duration"
)

// sourceSeries are a source's own series, kept at hand.
type sourceSeries struct {
	accepted, duplicate, filtered, rejected *series
	lastEvent                               map[string]*series // by workspace
}

// addSource starts a source's counters at 0, so that a first reject or error is a rise.
func (r *Registry) addSource(name string) {
	r.sources[name] = &sourceSeries{
		accepted: r.find(Records, name, "accepted"), duplicate: r.find(Records, name, "duplicate"),
		filtered: r.find(Records, name, "filtered"), rejected: r.find(Records, name, "rejected"),
		lastEvent: map[string]*series{},
	}
	for _, reason := range audit.Reasons() {
		r.find(Rejects, name, string(reason))
	}
	r.find(SourceErrors, name, "poll")
	r.find(SourceErrors, name, "read")
}

// Batch counts a batch's records and events.
func (r *Registry) Batch(b *collector.Batch) {
	source := r.sources[b.Source]
	r.add(source.accepted, len(b.Accepted))
	r.add(source.duplicate, b.Duplicates)
	r.add(source.filtered, b.Filtered)
	for _, reject := range b.Rejected {
		r.add(source.rejected, reject.Count)
		r.add(r.find(Rejects, b.Source, string(reject.Fault.Reason)), reject.Count)
	}
	for _, e := range b.Accepted {
		r.event(e)
		if e.FromFuture(b.ReadAt) {
			continue
		}
		r.freshness(source, b.Source, e)
		if !b.FirstPass {
			r.observe(r.find(DeliveryLag, b.Source), max(0, b.ReadAt.Sub(e.Time).Seconds()), e.Time)
		}
	}
}

func (r *Registry) event(e *audit.Event) {
	r.observe(r.find(Events, e.Workspace, e.Service, e.Action, e.Status, e.Outcome, e.UserClass), 1, e.Time)
	s := &e.Securable
	if s.Type == "" {
		return
	}
	r.observe(r.find(SecurableEvents, s.Type, s.Catalog, s.Operation, e.Outcome, e.UserClass), 1, e.Time)
	if read, ok := e.SharingRead(); ok {
		if read.Bytes >= 0 {
			r.observe(r.find(SharingBytes, read.Share), float64(read.Bytes), e.Time)
		}
		if read.Rows >= 0 {
			r.observe(r.find(SharingRows, read.Share), float64(read.Rows), e.Time)
		}
	}
}

func (r *Registry) freshness(source *sourceSeries, name string, e *audit.Event) {
	s := source.lastEvent[e.Workspace]
	if s == nil {
		s = r.find(LastEvent, name, e.Workspace)
		source.lastEvent[s.labels()[1]] = s
	}
	if seconds := float64(e.Time.UnixMilli()) / 1000; seconds > s.value {
		s.value = seconds
		r.touch(s)
	}
}

// Duration records a finished operation.
func (r *Registry) Duration(d duration.Operation) {
	r.observe(r.find(OperationDuration, d.Service, d.Action, d.Status, d.UserClass), d.Seconds, d.End)
}

// Finding counts a detection.
func (r *Registry) Finding(rule, severity string, at time.Time) {
	r.observe(r.find(Detections, rule, severity), 1, at)
}
