package main

import (
	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/check"
)

func checkCommand() *cobra.Command {
	return withSettings(check.Run, &cobra.Command{
		Use:   "check [flags] SOURCE...",
		Short: "Try each source and output, and say what to fix.",
		Example: examples(
			"check s3://my-bucket/audit-logs",
			"check databricks://dbc-1234.cloud.databricks.com/5f0c7a9e21d4b863",
		),
	})
}
