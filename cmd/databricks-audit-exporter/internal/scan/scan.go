// Package scan is the scan command.
package scan

import (
	"context"
	"io"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
)

// Run reads the sources once and writes the metrics as Prometheus text.
func Run(ctx context.Context, env command.Env) error {
	if _, err := pass.ChooseFormat(env, "text"); err != nil {
		return err
	}
	return pass.Run(ctx, env, env.File.Rules, func(p *pass.Pass) error {
		return p.WriteOutput(func(out io.Writer) error {
			counted, err := NewRegistry(p, 0)
			if err != nil {
				return err
			}
			if err := p.Learn(ctx, pass.EveryRule); err != nil {
				return err
			}
			if err := p.Read(ctx, counted); err != nil {
				return err
			}
			return write(out, counted, p.Status)
		})
	})
}

// NewRegistry returns the metrics of serve, showing their values from the start. With a step they keep histories.
func NewRegistry(p *pass.Pass, step time.Duration) (counted *metrics.Registry, err error) {
	opts := metrics.NewOptions(p.Settings, p.Feeds, p.File.Rules, p.Log())
	opts.OnePass = true
	opts.Hold = 0
	opts.Step = step
	if err := p.Stage.Ledger.View(func(tx *ledger.Tx) { counted = metrics.Load(tx, opts) }); err != nil {
		return nil, err
	}
	counted.Baseline(time.Now())
	return counted, nil
}

func write(out io.Writer, counted *metrics.Registry, status ingest.Status) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(counted, metrics.SourceGauges(status.Sources))
	families, err := registry.Gather()
	if err != nil {
		return err
	}
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(out, family); err != nil {
			return err
		}
	}
	return nil
}
