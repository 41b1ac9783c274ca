package query

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/investigate/ordered"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// scan reads a dataset's row groups on several cores, and hands on each event once, oldest day first.
type scan struct {
	query table.Query
	// prepare finishes a batch, and may drop events from it. It runs on any core.
	prepare func([]audit.Event) []audit.Event

	// These are called one at a time.
	event      func(*audit.Event) error
	daysDone   func(before time.Time) error // optional; no earlier event is left
	unreadable func(error)
}

// batch is some events of one row group, or the reason why the group cannot be read.
type batch struct {
	events []audit.Event
	file   *parquetFile
	err    error
	// firstDay is the earliest day of this row group and all that follow it.
	firstDay ingest.Day
}

func (s *scan) run(ctx context.Context, d *dataset) error {
	plan := func(submit func(ordered.Task[batch]) error) error {
		for i, file := range d.files {
			open := sync.OnceValues(func() (*table.Reader, error) { return file.open(ctx) })
			for group, firstDay := range d.firstDays(i) {
				if !s.query.Overlaps(file.spans[group]) {
					continue
				}
				err := submit(func(emit func(batch) error) error {
					err := s.readGroup(ctx, file, open, group, func(events []audit.Event) error {
						return emit(batch{events: s.prepare(events), firstDay: firstDay})
					})
					if err != nil && ctx.Err() == nil {
						return emit(batch{file: file, err: err})
					}
					return err
				})
				if err != nil {
					return err
				}
			}
		}
		return nil
	}
	var seen seenEvents
	failed := map[*parquetFile]bool{}
	return ordered.Run(ctx, d.readers+1, plan, func(b batch) error {
		if b.err == nil {
			return s.consume(b, &seen)
		}
		if !failed[b.file] {
			failed[b.file] = true
			s.unreadable(fmt.Errorf("%s: %w", b.file.location(), b.err))
		}
		return nil
	})
}

// firstDays returns, for each row group of file number i, the earliest day of that group and all later ones.
func (d *dataset) firstDays(i int) []ingest.Day {
	earliest := ingest.Day(math.MaxInt64)
	if i+1 < len(d.files) {
		earliest = ingest.DayOf(d.files[i+1].first)
	}
	days := make([]ingest.Day, len(d.files[i].spans))
	for group, span := range slices.Backward(d.files[i].spans) {
		earliest = min(earliest, ingest.DayOf(span.First))
		days[group] = earliest
	}
	return days
}

// readGroup reads one row group. If the file has been replaced, its rows may have
// moved, so it reads all of the new version; what comes twice is dropped as a repeat.
func (s *scan) readGroup(ctx context.Context, file *parquetFile, open func() (*table.Reader, error), group int,
	visit func([]audit.Event) error,
) error {
	reader, err := open()
	if err == nil {
		err = reader.Events(group, s.query, visit)
	}
	if !ingest.IsStale(err) {
		return err
	}
	return file.withLatest(ctx, func(latest storedFile) error {
		reader, err := latest.open(ctx)
		for i := 0; err == nil && i < len(reader.Spans()); i++ {
			err = reader.Events(i, s.query, visit)
		}
		return err
	})
}

func (s *scan) consume(b batch, seen *seenEvents) error {
	if seen.forgetBefore(b.firstDay) && s.daysDone != nil {
		if err := s.daysDone(b.firstDay.Start()); err != nil {
			return err
		}
	}
	for i := range b.events {
		if e := &b.events[i]; seen.add(e) {
			if err := s.event(e); err != nil {
				return err
			}
		}
	}
	return nil
}
