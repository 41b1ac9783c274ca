// Package backfill is the backfill command: it writes series at event time as OpenMetrics, for promtool.
package backfill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/scan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const (
	// maxSteps keeps one stray ancient event from producing terabytes.
	maxSteps = 250_000
	// headBlock is the time that a running Prometheus may still be writing to.
	headBlock = 3 * time.Hour
)

// Run writes the event metrics at event time, as OpenMetrics.
func Run(ctx context.Context, env command.Env) error {
	step := time.Duration(env.Step)
	if step < time.Second || step%time.Second != 0 {
		return settings.FlagError("step", errors.New("it must be a whole number of seconds"))
	}
	labels, err := parseLabels(env.Label)
	if err != nil {
		return settings.FlagError("label", err)
	}
	if _, err := pass.ChooseFormat(env, "openmetrics"); err != nil {
		return err
	}
	filter, _, err := selection.FilterOf(env)
	if err != nil {
		return err
	}
	return pass.Run(ctx, env, env.File.Rules, func(p *pass.Pass) error {
		return p.WriteOutput(func(out io.Writer) error {
			counted, err := scan.NewRegistry(p, step)
			if err != nil {
				return err
			}
			first, last, err := count(ctx, p, filter, counted)
			if err != nil {
				return err
			}
			first = metrics.StepEnd(first, step).Add(-step)
			last = metrics.StepEnd(last, step)
			if last.Sub(first)/step > maxSteps {
				return settings.FlagError("step", fmt.Errorf("the events reach back to %s, which makes over %s steps; set --since or a longer step",
					first.UTC().Format(time.DateOnly), text.Count(maxSteps)))
			}
			if time.Since(last) < headBlock {
				p.Note("the output reaches into the last 3 hours, which a running Prometheus may still write to; load it after " +
					last.Add(headBlock).UTC().Format(time.RFC3339) + ", or set an earlier --until")
			}
			return write(out, counted, first, last, labels)
		})
	})
}

// count takes the selected events and findings into the metrics, and returns the span that the series must cover.
// Its events have the names that they have in serve, so that the two sets of series fit together.
func count(ctx context.Context, p *pass.Pass, filter *selection.Filter, counted *metrics.Registry) (first, last time.Time, err error) {
	now := time.Now()
	first = now.Add(time.Hour)
	covers := func(t time.Time) bool {
		if e := (audit.Event{Time: t}); e.FromFuture(now) {
			return false
		}
		if t.Before(first) {
			first = t
		}
		if t.After(last) {
			last = t
		}
		return true
	}
	var future int
	countEvents := func(events []*pipeline.Event) error {
		selected := len(events)
		events = slices.DeleteFunc(events, func(e *pipeline.Event) bool { return !covers(e.Time) })
		future += selected - len(events)
		counted.Events(events, p.Feeds[0].Source.Name(), now)
		return nil
	}
	countFinding := func(f table.Finding) {
		if covers(f.Time) {
			counted.Finding(f.Rule, f.Severity, f.Time)
		}
	}
	err = selection.Select(ctx, p, selection.Options{Filter: filter, Events: countEvents, Found: countFinding})
	if future > 0 {
		p.Note(text.Count(int64(future)) + " events dated in the future are left out")
	}
	if until := p.Until.Time; !last.IsZero() && until.After(last) && until.Before(now) {
		last = until
	}
	return first, last, err
}
