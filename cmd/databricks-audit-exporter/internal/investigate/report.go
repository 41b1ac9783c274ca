// Package investigate holds the commands that answer questions about the past: events, report, usage and permissions.
package investigate

import (
	"cmp"
	"context"
	"io"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
)

// Report writes the audit report on the events that pass the filters.
func Report(ctx context.Context, env command.Env) error {
	format, err := pass.ChooseFormat(env, "text", "json", "html")
	if err != nil {
		return err
	}
	filter, _, err := selection.FilterOf(env)
	if err != nil {
		return err
	}
	limit := 500
	if format == "text" {
		limit = 20
	}
	return pass.Run(ctx, env, env.File.Rules, func(p *pass.Pass) error {
		return p.WriteOutput(func(out io.Writer) error {
			r, err := report.Read(ctx, p, report.Options{Filter: filter, Limit: cmp.Or(int(env.Limit), limit), Exceptions: true})
			if err != nil {
				return err
			}
			return r.Write(out, format)
		})
	})
}
