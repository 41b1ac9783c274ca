package main

import (
	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/investigate"
)

func eventsCommand() *cobra.Command {
	cmd := withSettings(investigate.Events, &cobra.Command{
		Use:   "events [flags] SOURCE...",
		Short: "List the events in time order, filtered.",
		Example: examples(
			"events s3://my-bucket/audit-logs --since 7d --user ann@example.com",
			"events ./logs --rule repeated_failed_logins --format jsonl",
			"events ./logs --format parquet --output audit/",
		),
	})
	complete(cmd, "format", "table", "jsonl", "csv", "parquet")
	return cmd
}
