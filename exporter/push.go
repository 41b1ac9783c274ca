package exporter

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/otlp"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// pushMetrics starts to push metrics over OTLP if the environment asks for that.
func (s *Service) pushMetrics(ctx context.Context) (stop func(context.Context) error, err error) {
	resource, err := processResource(ctx, s.env)
	if err != nil {
		return nil, err
	}
	push := otlp.Push{Gatherer: s.Registry, Resource: resource, Prefix: metrics.Prefix, Log: s.log}
	push.Start = func() time.Time { return s.sink.history.countingSince(s.sink.metrics.BaselineAt()) }
	for _, d := range metrics.EventDefinitions() {
		push.EventMetrics = append(push.EventMetrics, metrics.Prefix+d.Name)
	}
	stop, err = otlp.PushMetrics(ctx, push)
	if err != nil {
		return nil, settings.Usage(err)
	}
	return stop, nil
}

const historyTable ledger.Table = "push"

const historyKey = "oldest event"

// historyStart remembers the oldest event of the first pass. Pushed counters
// include that history, so they must say that they have counted since then.
type historyStart struct {
	oldest  atomic.Int64 // in Unix milliseconds; 0 if it is not known
	unsaved bool
}

func (h *historyStart) load(tx *ledger.Tx) {
	tx.Get(historyTable, historyKey, func(r *ledger.Reader) { h.oldest.Store(r.Int()) })
}

func (h *historyStart) include(events []*pipeline.Event) {
	for _, e := range events {
		if millis, oldest := e.Time.UnixMilli(), h.oldest.Load(); millis > 0 && (oldest == 0 || millis < oldest) {
			h.oldest.Store(millis)
			h.unsaved = true
		}
	}
}

func (h *historyStart) save(changes *ledger.Changes) {
	if h.unsaved {
		var value ledger.Writer
		value.Int(h.oldest.Load())
		changes.Put(historyTable, historyKey, value)
		h.unsaved = false
	}
}

// countingSince returns the zero time until there is a baseline.
func (h *historyStart) countingSince(baseline time.Time) time.Time {
	if oldest := h.oldest.Load(); oldest != 0 && oldest < baseline.UnixMilli() {
		return time.UnixMilli(oldest)
	}
	return baseline
}
