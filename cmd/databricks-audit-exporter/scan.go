package main

import (
	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/scan"
)

func scanCommand() *cobra.Command {
	return withSettings(scan.Run, &cobra.Command{
		Use:   "scan [flags] SOURCE...",
		Short: "Read the sources once and print the metrics.",
		Example: examples(
			"scan auditlogs_1f2e.json",
			"scan s3://my-bucket/audit-logs --since 1d",
			"scan - < export.csv.gz",
		),
	})
}
