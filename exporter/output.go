package exporter

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/checklist"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// output is a destination for events or findings. It queues them in the
// ledger, in the commit that counts them, and delivers them afterwards.
type output interface {
	// These three are as in pipeline.Sink.
	Consume(b *pipeline.Batch)
	Backpressure() pipeline.Backpressure
	Save(changes *ledger.Changes) (publish func())

	// Run delivers until ctx ends. It fails only if the ledger does.
	Run(ctx context.Context) error
	// Collect sends the output's gauges. It may be called at any time.
	Collect(out chan<- prometheus.Metric)
}

type (
	// loadFunc reads an output's queue. It returns nil if the output is off.
	loadFunc func(*Service, *ledger.Tx) output
	// checkFunc tries an output for the check command.
	checkFunc func(context.Context, *checklist.List)
)

// outputKinds say how to set up each output. Their functions check the settings without writing
// anything, and may return nil if the output is off.
var outputKinds = []struct {
	prepare      func(context.Context, command.Env) (loadFunc, error)
	prepareCheck func(context.Context, command.Env) (checkFunc, error)
}{
	{prepareLogs, prepareLogsCheck},
	{prepareAlerts, prepareAlertsCheck},
	{prepareArchive, prepareArchiveCheck},
}

// PrepareCheck checks the outputs' settings, and returns a function that tries each output.
// It serves the check command.
func PrepareCheck(ctx context.Context, env command.Env) (func(context.Context, *checklist.List), error) {
	var checks []checkFunc
	for _, kind := range outputKinds {
		check, err := kind.prepareCheck(ctx, env)
		if err != nil {
			return nil, err
		}
		if check != nil {
			checks = append(checks, check)
		}
	}
	return func(ctx context.Context, list *checklist.List) {
		for _, check := range checks {
			check(ctx, list)
		}
	}, nil
}
