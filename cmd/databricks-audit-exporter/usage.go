package main

import (
	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/investigate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/usage"
)

func usageCommand() *cobra.Command {
	cmd := withSettings(investigate.Usage, &cobra.Command{
		Use:   "usage [flags] SOURCE...",
		Short: "Tell when each table, actor, token or dashboard was last used.",
		Example: examples(
			"usage ./logs --idle 30d --inventory tables.csv --exclude-user 'crawler-*'",
			"usage ./logs --by token --output tokens.csv",
		),
	})
	complete(cmd, "format", "table", "csv", "jsonl")
	complete(cmd, "by", usage.Kinds()...)
	return cmd
}
