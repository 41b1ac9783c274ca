package main

import (
	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/backfill"
)

func backfillCommand() *cobra.Command {
	return withSettings(backfill.Run, &cobra.Command{
		Use:   "backfill [flags] SOURCE...",
		Short: "Write history as OpenMetrics, for promtool to load.",
		Example: examples(
			"backfill s3://my-bucket/audit-logs --since 30d --until 4h --label job=databricks-audit --output history.om",
		),
	})
}
