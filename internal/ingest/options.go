// Package ingest is the contract between the collector and the sources that it reads.
package ingest

import (
	"log/slog"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// Options configure a Collector. Only Feeds is required.
type Options struct {
	Feeds []Feed

	Classes *audit.Classifier
	Ignore  func(*audit.Event) bool // optional; called on any core
	Until   time.Time               // events from then on are filtered; zero for no bound

	// Encoding names the code page of files that are not Unicode, as text.CodePage takes it. It may be empty.
	Encoding string

	// Horizon is how late a delivery may be. Zero means that there is only one
	// pass: nothing is awaited and nothing expires.
	Horizon time.Duration
	Shard   ledger.Shard

	// Failed is told of each "poll" of a source, and each "read" of an object, that failed.
	Failed func(source, operation string)
	Log    *slog.Logger
	Now    func() time.Time
}
