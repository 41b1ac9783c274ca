// Package pass reads the sources once, as every command but serve does, and says what could not be read.
package pass

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// ErrIncomplete ends a command whose results are written but leave something
// out. What that is has been said on standard error.
var ErrIncomplete = errors.New("some input was rejected or unreadable")

// Pass reads the sources once, with a ledger that is thrown away.
type Pass struct {
	command.Env
	Feeds    []ingest.Feed
	Stage    *pipeline.Stage
	Status   ingest.Status
	messages *messages
	reached  time.Time // Some batch has had no event before this.

	hasEvents     bool // Some record was an event, though perhaps not of the period.
	sourceIsWrong bool
}

// Run opens the sources and calls run. rules is nil if the command needs no findings. It returns
// ErrIncomplete if run succeeded but some input could not be read.
func Run(ctx context.Context, env command.Env, rules *detect.Rules, run func(*Pass) error) (err error) {
	p := &Pass{Env: env, messages: newMessages(env.Stderr)}
	if rules != nil {
		for _, warning := range env.File.Warnings {
			p.Note("warning: " + warning)
		}
	}
	p.Feeds, err = p.Open(ctx, ingest.Narrowing{})
	if err != nil {
		return err
	}
	policy, err := env.Policy()
	if err != nil {
		return err
	}
	p.Stage, err = pipeline.Temporary(rules, policy)
	if err != nil {
		return err
	}
	err = errors.Join(run(p), p.Stage.Ledger.Close())
	if err == nil && p.messages.incomplete() {
		return ErrIncomplete
	}
	return err
}

// Open returns new feeds for the command's sources, which may leave out the events that the narrowing does.
func (p *Pass) Open(ctx context.Context, narrowing ingest.Narrowing) ([]ingest.Feed, error) {
	opts := p.SourceOptions()
	opts.Stdin = p.Stdin
	opts.Narrowing = narrowing
	feeds, err := collector.OpenSources(ctx, p.Source, opts)
	if err != nil {
		return nil, settings.FlagError("source", err)
	}
	return feeds, nil
}

// SourceNames returns the names of the sources, which hold no credentials.
func (p *Pass) SourceNames() (names []string) {
	for _, feed := range p.Feeds {
		names = append(names, feed.Source.Name())
	}
	return names
}

// IsMetered reports whether reading the feed costs money, as a SQL warehouse does.
func IsMetered(feed ingest.Feed) bool {
	_, metered := feed.Source.(ingest.Estimator)
	return metered
}

// Log is for warnings, which a one-pass command prints without times.
func (p *Pass) Log() *slog.Logger {
	dropTime := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	return slog.New(slog.NewTextHandler(p.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: dropTime}))
}

// Read feeds sink with everything, and says what could not be read.
func (p *Pass) Read(ctx context.Context, sink pipeline.Sink) (err error) {
	p.announceCost(ctx)
	opts := ingest.Options{Feeds: p.Feeds, Until: p.Until.Time, Log: p.Log()}
	p.Status, err = p.collect(ctx, p.Stage, watchedSink{sink, p}, opts, "records read")
	if err != nil {
		return err
	}
	p.messages.summarise(p.Status)
	p.sourceIsWrong = !p.hasEvents && (p.messages.incomplete() || !p.holdsAnything(ctx))
	return nil
}

// ReadAside takes the feeds' events before until through stage, and to visit. They are background to
// the command's answer, so nothing is said of them. It reports whether every source and file could be read.
func (p *Pass) ReadAside(ctx context.Context, stage *pipeline.Stage, feeds []ingest.Feed, until time.Time,
	visit func(*pipeline.Batch),
) (bool, error) {
	sink := func(b *pipeline.Batch) error {
		p.Watch(b)
		visit(b)
		return nil
	}
	status, err := p.collect(ctx, stage, pipeline.SinkFunc(sink), ingest.Options{Feeds: feeds, Until: until}, "records read for background")
	failed := func(source ingest.Health) bool { return source.Err != nil || len(source.Unreadable) > 0 }
	return !slices.ContainsFunc(status.Sources, failed), err
}

// Watch counts a batch for the progress line, and says if the rules have run out of memory.
func (p *Pass) Watch(b *pipeline.Batch) {
	p.messages.countRecords(b)
	p.hasEvents = p.hasEvents || len(b.Accepted)+b.Duplicates+b.Filtered > 0
	if b.Evictions.Windows > 0 {
		p.Caveat("there are too many actors to keep every detection window, so findings and their events may be missing; read a shorter period")
	}
	if b.Evictions.Histories > 0 {
		p.Caveat("there are too many actors to keep the past of each, so findings that compare with it may be missing")
	}
}

// collect runs a collector to its end. activity is for the progress line.
func (p *Pass) collect(ctx context.Context, stage *pipeline.Stage, sink pipeline.Sink, opts ingest.Options, activity string) (ingest.Status, error) {
	opts.Classes = p.File.Classes
	opts.Ignore = p.File.Ignore
	opts.Encoding = string(p.Encoding)
	c, err := collector.New(stage, sink, opts)
	if err != nil {
		return ingest.Status{}, err
	}
	stopProgress := p.messages.showProgress(activity, c.Status)
	err = c.Once(ctx)
	stopProgress()
	return c.Status(), errors.Join(err, ctx.Err(), c.Rewind())
}

// announceCost says how much a long run on a metered source will read.
func (p *Pass) announceCost(ctx context.Context) {
	for _, feed := range p.Feeds {
		estimator, ok := feed.Source.(ingest.Estimator)
		if !ok {
			continue
		}
		// An error is left to the read, which meets the same one.
		line, _ := estimator.Estimate(ctx, ingest.Window{Now: time.Now(), From: feed.Since.Time, Until: p.Until.Time})
		if line != "" {
			p.Note(line)
		}
	}
}

// Note prints one line on standard error.
func (p *Pass) Note(line string) { p.messages.note(line) }

// Progress shows a line on a terminal, until the next message takes its place. An empty one clears it.
func (p *Pass) Progress(line string) { p.messages.draw(line) }

// Caveat is Note for something that limits the answer. Each is said once, and a report repeats it.
func (p *Pass) Caveat(line string) { p.messages.caveat(line) }

// CouldNotRead reports a file that the command read by itself, and makes the result incomplete.
func (p *Pass) CouldNotRead(err error) { p.messages.couldNotRead(err) }

// watchedSink lets the Pass see each batch.
type watchedSink struct {
	pipeline.Sink
	pass *Pass
}

func (w watchedSink) Consume(b *pipeline.Batch) error {
	w.pass.Watch(b)
	w.pass.messages.checkBatch(b)
	w.pass.checkOrder(b)
	return w.Sink.Consume(b)
}
