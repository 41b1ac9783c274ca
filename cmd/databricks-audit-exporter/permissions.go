package main

import (
	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/investigate"
)

func permissionsCommand() *cobra.Command {
	cmd := withSettings(investigate.Permissions, &cobra.Command{
		Use:   "permissions [flags] SOURCE...",
		Short: "List who gave which right to whom, and who took one away.",
		Example: examples(
			"permissions ./logs --since 2026-07-01 --until 2026-10-01 --output quarter.csv",
			"permissions ./logs --securable sales.gold",
		),
	})
	complete(cmd, "format", "table", "csv", "jsonl")
	return cmd
}
