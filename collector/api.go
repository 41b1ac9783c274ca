package collector

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// Config says what Read reads.
type Config struct {
	// Sources are files, folders, globs or addresses such as s3://bucket/prefix, as in
	// the program's --source. Credentials come from the environment.
	Sources []string
	// Since and Until bound the events' times. Until itself is left out, and a zero time is no bound.
	Since, Until time.Time
	// Stdin is what the source "-" reads.
	Stdin io.Reader
}

// Read yields each event of the sources once, in no set order, and ends when
// all are read. The events are not redacted, and the caller may keep them.
//
// A record or file that cannot be read yields an error that names its place,
// and reading goes on unless the caller stops.
func Read(ctx context.Context, config Config) iter.Seq2[audit.Event, error] {
	return func(yield func(audit.Event, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		batches := make(chan copiedBatch)
		var failures []error
		go func() {
			defer close(batches)
			failures = readAll(ctx, config, func(b *pipeline.Batch) error {
				select {
				case batches <- copyOf(b):
					return nil
				case <-ctx.Done(): // The caller's loop may have panicked, and then nobody takes the batch.
					return ctx.Err()
				}
			})
		}()
		wanted := true
		for batch := range batches {
			wanted = wanted && batch.yieldTo(yield)
			if !wanted {
				cancel()
			}
		}
		if wanted {
			copiedBatch{errs: failures}.yieldTo(yield)
		}
	}
}

// readAll returns what kept sources or objects from being read.
func readAll(ctx context.Context, config Config, sink pipeline.SinkFunc) []error {
	if len(config.Sources) == 0 {
		return []error{errors.New("collector.Config names no source")}
	}
	const requestTimeout = 30 * time.Second
	feeds, err := OpenSources(ctx, config.Sources, ingest.SourceOptions{
		Stdin: config.Stdin, Timeout: requestTimeout, Since: ingest.Since{Time: config.Since},
	})
	if err != nil {
		return []error{err}
	}
	for i := range feeds {
		feeds[i].Since.Time = config.Since
	}
	status, err := readOnce(ctx, sink, ingest.Options{Feeds: feeds, Until: config.Until})
	if err != nil {
		return []error{err}
	}
	var failures []error
	for _, source := range status.Sources {
		failures = append(failures, source.Unreadable...)
		if source.Err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", source.Source, source.Err))
		}
	}
	return failures
}

// readOnce makes one pass without rules.
func readOnce(ctx context.Context, sink pipeline.Sink, opts ingest.Options) (_ ingest.Status, err error) {
	stage, err := pipeline.Temporary(nil, nil)
	if err != nil {
		return ingest.Status{}, err
	}
	defer func() { err = errors.Join(err, stage.Ledger.Close()) }()
	c, err := New(stage, sink, opts)
	if err != nil {
		return ingest.Status{}, err
	}
	err = c.Once(ctx)
	return c.Status(), cmp.Or(err, ctx.Err())
}

// copiedBatch goes to the goroutine that called Read.
type copiedBatch struct {
	events []audit.Event
	errs   []error
}

func copyOf(b *pipeline.Batch) copiedBatch {
	batch := copiedBatch{events: make([]audit.Event, len(b.Accepted))}
	for i, e := range b.Accepted {
		batch.events[i] = e.Clone()
	}
	for _, reject := range b.Rejected {
		batch.errs = append(batch.errs, fmt.Errorf("%s: %w", reject.Place(), reject.Fault))
	}
	return batch
}

// yieldTo reports whether the caller wants more.
func (b copiedBatch) yieldTo(yield func(audit.Event, error) bool) bool {
	for _, e := range b.events {
		if !yield(e, nil) {
			return false
		}
	}
	for _, err := range b.errs {
		if !yield(audit.Event{}, err) {
			return false
		}
	}
	return true
}
