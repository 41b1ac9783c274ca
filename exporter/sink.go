package exporter

import (
	"log/slog"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/web"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// sink hands each batch to the metrics, the status page and the outputs, and has them all save in the one transaction.
type sink struct {
	metrics  *metrics.Registry
	activity *web.Activity
	history  historyStart
	rejects  rejectLog
	outputs  []output
	log      *slog.Logger
	policy   *privacy.Policy
}

func (s *sink) Consume(b *pipeline.Batch) error {
	s.activity.Consume(b)
	if b.FirstPass && s.metrics.BaselineAt().IsZero() {
		s.history.include(b.Accepted) // After the baseline it must not move, or a back end would see a reset.
	}
	for _, reject := range b.Rejected {
		s.rejects.note(reject)
	}
	for _, login := range b.OwnNetworks {
		s.log.Info("several actors' compute has logged in from a network on several days, so the rules now take it for Databricks' own",
			"network", detect.ShownNetwork(s.policy.Apply(login).Address))
	}
	for _, o := range s.outputs {
		o.Consume(b)
	}
	return s.metrics.Consume(b)
}

func (s *sink) Baseline(now time.Time) { s.metrics.Baseline(now) }

func (s *sink) Expire(floor time.Time) { s.metrics.Expire(floor) }

func (s *sink) Backpressure(now time.Time) pipeline.Backpressure {
	// Every record changes a counter, so the metrics know whether anything is to be saved.
	pressure := s.metrics.Backpressure(now)
	for _, o := range s.outputs {
		pressure = max(pressure, o.Backpressure())
	}
	return pressure
}

func (s *sink) Save(changes *ledger.Changes) func() {
	// The outputs publish first, so that no scrape shows an event that is counted but not queued.
	var steps []func()
	for _, o := range s.outputs {
		steps = append(steps, o.Save(changes))
	}
	s.history.save(changes)
	steps = append(steps, s.activity.Save(changes), s.metrics.Save(changes))
	return func() {
		for _, publish := range steps {
			publish()
		}
	}
}
