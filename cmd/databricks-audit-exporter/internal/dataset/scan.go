package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/ordered"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// Scan says which rows of a Dataset to read, and who takes them. Its functions are called one at a time.
type Scan struct {
	Conditions []table.Condition
	Brief      bool // as in table.Query

	Consume    func(*pipeline.Batch) error
	DaysDone   func(before time.Time) error // optional; no earlier event is left
	Unreadable func(error)
}

// scan is a Scan under way.
type scan struct {
	Scan
	pass     *pass.Pass
	query    table.Query
	workers  sync.Pool
	firstDay ingest.Day // that is still being read
}

// Read decodes the row groups on several cores, and takes their events through the pass's Stage, oldest day first.
func (d *Dataset) Read(ctx context.Context, p *pass.Pass, what Scan) error {
	s := &scan{Scan: what, pass: p, query: table.Query{Period: d.period, Conditions: what.Conditions, Brief: what.Brief}}
	return s.run(ctx, d)
}

// batch is some events of one row group, or the reason why the group cannot be read.
type batch struct {
	events []pipeline.Event
	file   *parquetFile
	err    error
	// firstDay is the earliest day of this row group and all that follow it.
	firstDay ingest.Day
}

func (s *scan) run(ctx context.Context, d *Dataset) error {
	plan := func(submit func(ordered.Task[batch]) error) error {
		for i, file := range d.files {
			open := sync.OnceValues(func() (*table.Reader, error) { return file.open(ctx) })
			for group, firstDay := range d.firstDays(i) {
				if !s.query.Overlaps(file.spans[group]) {
					continue
				}
				err := submit(func(emit func(batch) error) error {
					err := s.readGroup(ctx, file, open, group, func(events []pipeline.Event) error {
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
	failed := map[*parquetFile]bool{}
	return ordered.Run(ctx, d.readers+1, plan, func(b batch) error {
		if b.err == nil {
			return s.consume(b)
		}
		if !failed[b.file] {
			failed[b.file] = true
			s.Unreadable(fmt.Errorf("%s: %w", b.file.location(), b.err))
		}
		return nil
	})
}

// firstDays returns, for each row group of file number i, the earliest day of that group and all later ones.
func (d *Dataset) firstDays(i int) []ingest.Day {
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
	visit func([]pipeline.Event) error,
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

// prepare makes stored events what they would be if they came from the raw logs. It runs on any core.
// Most of their meaning was worked out before redaction, and stays as stored.
func (s *scan) prepare(events []pipeline.Event) []pipeline.Event {
	config := s.pass.File
	if config.Ignore != nil {
		events = slices.DeleteFunc(events, func(e pipeline.Event) bool { return config.Ignore(&e.Event) })
	}
	if s.Brief {
		return events
	}
	worker, ok := s.workers.Get().(*pipeline.Worker)
	if !ok {
		worker = pipeline.NewWorker(config.Classes, s.pass.Stage.Rules())
	}
	defer s.workers.Put(worker)
	var logged audit.Event
	for i := range events {
		e := &events[i]
		e.Kind = worker.KindOf(e.Service, e.Action)
		logged = e.Event
		logged.Securable = audit.Securable{}
		logged.MoreSecurables = nil
		worker.InterpretAs(&logged, e.Kind.Meaning)
		e.UserClass = logged.UserClass // The classes are those of today's config.
		worker.Match(e)
	}
	return events
}

func (s *scan) consume(b batch) error {
	if b.firstDay > s.firstDay {
		s.firstDay = b.firstDay
		s.pass.Stage.Seen.DropBefore(b.firstDay) // A repeat has the time of its original.
		if s.DaysDone != nil {
			if err := s.DaysDone(b.firstDay.Start()); err != nil {
				return err
			}
		}
	}
	processed := pipeline.Batch{Accepted: make([]*pipeline.Event, 0, len(b.events))}
	if err := s.pass.Stage.Process(b.events, &processed); err != nil {
		return err
	}
	s.pass.Watch(&processed)
	return s.Consume(&processed)
}
