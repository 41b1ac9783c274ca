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
}
