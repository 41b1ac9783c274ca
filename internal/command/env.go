// Package command holds what a command runs with, which the program also hands to the exporter.
package command

import (
	"io"
	"log/slog"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// Env is what a command runs with.
type Env struct {
	*settings.Settings
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Version        string

	Logger    *slog.Logger // nil for one that follows the settings
	Simulated bool         // the data is the demo's
	Hooks     Hooks
}

// Hooks let the demo and the tests replace parts of a running exporter. Each is optional.
type Hooks struct {
	Now      func() time.Time
	WrapFeed func(ingest.Feed) ingest.Feed
	WrapSink func(pipeline.Sink) pipeline.Sink
}

// Log returns the logger for the exporter's own messages.
func (env Env) Log() *slog.Logger {
	if env.Logger != nil {
		return env.Logger
	}
	options := &slog.HandlerOptions{Level: slog.Level(env.LogLevel)}
	if env.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(env.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(env.Stderr, options))
}

// Now returns the time by the exporter's clock.
func (env Env) Now() time.Time {
	if env.Hooks.Now != nil {
		return env.Hooks.Now()
	}
	return time.Now()
}

// SourceOptions returns the settings that sources take in every command.
func (env Env) SourceOptions() ingest.SourceOptions {
	return ingest.SourceOptions{
		RoleARN:      string(env.AwsRoleArn),
		ExternalID:   string(env.AwsExternalID),
		Timeout:      time.Duration(env.RequestTimeout),
		PollInterval: time.Duration(env.PollInterval),
		LateRows:     time.Duration(env.TableLateLimit),
		Since:        ingest.Since(env.Since),
		Wrap:         env.Hooks.WrapFeed,
	}
}

// Policy returns a new redaction policy. Each user takes its own, since a Policy is for one goroutine.
func (env Env) Policy() (*privacy.Policy, error) {
	if env.PseudonymKeyFile == "" {
		return privacy.NewPolicy(env.LogParams, nil), nil
	}
	key, err := privacy.ReadKey(string(env.PseudonymKeyFile))
	if err != nil {
		return nil, settings.FlagError("pseudonym-key-file", err)
	}
	return privacy.NewPolicy(env.LogParams, key), nil
}
