package investigate

import (
	"context"
	"io"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/permissions"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/usage"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
)

// Usage writes a row for each securable, actor, token or target.
func Usage(ctx context.Context, env command.Env) error {
	columns, err := usage.Columns(env.Settings)
	if err != nil {
		return err
	}
	return writeSheet(ctx, env, columns, usage.Read)
}

// Permissions writes a row for each change of a principal's rights.
func Permissions(ctx context.Context, env command.Env) error {
	return writeSheet(ctx, env, permissions.Columns(), permissions.Read)
}

// rowReader passes the rows of an answer to write.
type rowReader func(ctx context.Context, p *pass.Pass, filter *selection.Filter, write func(sheet.Row) error) error

func writeSheet(ctx context.Context, env command.Env, columns []sheet.Column, read rowReader) error {
	format, err := pass.ChooseFormat(env, "table", "csv", "jsonl")
	if err != nil {
		return err
	}
	filter, _, err := selection.FilterOf(env)
	if err != nil {
		return err
	}
	return pass.Run(ctx, env, filter.Rules(env), func(p *pass.Pass) error {
		return p.WriteOutput(func(out io.Writer) error {
			writer := sheet.NewWriter(format, out, columns)
			if err := read(ctx, p, filter, writer.Write); err != nil {
				return err
			}
			return writer.Flush()
		})
	})
}
