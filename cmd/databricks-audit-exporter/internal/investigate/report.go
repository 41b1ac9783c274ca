package investigate

import (
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
)

// Report writes the audit report on the events that pass the filters.
func Report(ctx context.Context, env command.Env) error {
	format, err := chooseFormat(env, "text", "json", "html")
	if err != nil {
		return err
	}
	filter, policy, err := selection.FilterOf(env)
	if err != nil {
		return err
	}
	limit := 500
	if format == "text" {
		limit = 20
	}
	return pass.Run(ctx, env, env.File.Rules, func(p *pass.Pass) error {
		return files.WriteTo(string(env.Output), env.Stdout, func(out io.Writer) error {
			builder := report.NewBuilder(filter, policy, cmp.Or(int(env.Limit), limit))
			err := selection.Select(ctx, p, selection.Options{
				Filter: filter, LateNames: true, Events: builder.Events, Found: builder.Finding, Excepted: builder.Excepted,
			})
			if err != nil {
				return err
			}
			r := builder.Report()
			r.Filters = slices.Concat(period(env), filter.Text)
			r.Exceptions = builder.Exceptions(env.File.Rules.Exceptions())
			r.Rejected = p.Rejected()
			r.Unreadable = p.Unreadable()
			r.Notes = p.Caveats()
			for _, feed := range p.Feeds {
				r.Sources = append(r.Sources, feed.Source.Name())
			}
			return r.Write(out, format)
		})
	})
}

// period describes --since and --until with their ages resolved.
func period(env command.Env) (flags []string) {
	if t := env.Since.Time; !t.IsZero() {
		flags = append(flags, "--since "+t.Format(time.RFC3339))
	}
	if t := env.Until.Time; !t.IsZero() {
		flags = append(flags, "--until "+t.Format(time.RFC3339))
	}
	return flags
}
