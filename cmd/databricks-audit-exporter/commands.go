package main

import (
	"context"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/exporter"
)

type command struct {
	name, arguments, summary string
	run                      func(context.Context, exporter.Env) error
	examples                 []string
}

var commands = []command{
	{"serve", "SOURCE...", "Tail the sources; serve /metrics and a status page; send log records.", exporter.Serve, []string{
		"serve --source s3://my-bucket/audit-logs",
		"serve --source /var/log/databricks --state-dir /var/lib/audit --config audit.yaml",
	}},
	{"demo", "", "Serve a simulated account, with no set-up.", exporter.Demo, []string{
		"demo",
		"demo --web.listen-address 127.0.0.1:9000",
	}},
	{"scan", "SOURCE...", "Read the sources once and print the metrics.", exporter.Scan, []string{
		"scan auditlogs_1f2e.json",
		"scan s3://my-bucket/audit-logs --since 1d",
		"scan - < export.csv.gz",
	}},
	{"events", "SOURCE...", "List the events in time order, filtered.", exporter.Events, []string{
		"events s3://my-bucket/audit-logs --since 7d --user ann@example.com",
		"events ./logs --rule repeated_failed_logins --format jsonl",
		"events ./logs --format parquet --output audit/",
	}},
	{"report", "SOURCE...", "Tell who accessed what, and what they did.", exporter.Report, []string{
		"report s3://my-bucket/audit-logs --since 30d --securable sales.gold.orders",
		"report ./logs --output report.html",
	}},
	{"backfill", "SOURCE...", "Write history as OpenMetrics, for promtool to load.", exporter.Backfill, []string{
		"backfill s3://my-bucket/audit-logs --since 30d --until 4h --label job=databricks-audit --output history.om",
	}},
	{"check", "SOURCE...", "Try each source and the OTLP endpoint, and say what to fix.", exporter.Check, []string{
		"check s3://my-bucket/audit-logs",
		"check databricks://dbc-1234.cloud.databricks.com/5f0c7a9e21d4b863",
	}},
}
