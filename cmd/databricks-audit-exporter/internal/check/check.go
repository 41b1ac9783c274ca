// Package check is the check command: it tries what serve will do, and says what to change.
package check

import (
	"context"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/checklist"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// Run tries each source and each output.
func Run(ctx context.Context, env command.Env) error {
	opts := env.SourceOptions()
	opts.Stdin = env.Stdin
	feeds, err := collector.OpenSources(ctx, env.Source, opts)
	if err != nil {
		return settings.FlagError("source", err)
	}
	// Wrong settings stop the command before it tries anything.
	checkOutputs, err := exporter.PrepareCheck(ctx, env)
	if err != nil {
		return err
	}
	c := &checker{List: &checklist.List{Out: env.Stdout}}
	if len(env.File.Warnings) > 0 {
		c.Heading("config file")
	}
	for _, warning := range env.File.Warnings {
		c.Warn("detections", warning)
	}
	for _, feed := range feeds {
		c.feed(ctx, feed, wholeBucket(ctx, feed.Source.Name(), opts))
	}
	checkOutputs(ctx, c.List)
	if ctx.Err() == nil && c.Failed {
		return pass.ErrIncomplete
	}
	return ctx.Err()
}

// wholeBucket returns nil unless name is a prefix in an object store.
func wholeBucket(ctx context.Context, name string, opts ingest.SourceOptions) ingest.Source {
	scheme, path, _ := strings.Cut(name, "://")
	bucket, _, hasPrefix := strings.Cut(path, "/")
	if !hasPrefix {
		return nil
	}
	feeds, err := collector.OpenSources(ctx, []string{scheme + "://" + bucket}, opts)
	if err != nil {
		return nil // A table or a stream has no address without a path.
	}
	return feeds[0].Source
}
