package main

import (
	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/investigate"
)

func reportCommand() *cobra.Command {
	cmd := withSettings(inBoundedMemory(investigate.Report), &cobra.Command{
		Use:   "report [flags] SOURCE...",
		Short: "Tell who accessed what, and what they did.",
		Example: examples(
			"report s3://my-bucket/audit-logs --since 30d --securable sales.gold.orders",
			"report ./logs --output report.html",
		),
	})
	complete(cmd, "format", "text", "json", "html")
	return cmd
}
