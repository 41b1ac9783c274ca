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
	table.Query // but for its Period, which is the Dataset's
	Stage       *pipeline.Stage

	Consume    func(*pipeline.Batch) error
	DaysDone   func(before time.Time) error // optional; no earlier event is left
	Unreadable func(error)
}

// scan is a Scan under way.
type scan struct {
	Scan
	pass     *pass.Pass
	workers  sync.Pool
	firstDay ingest.Day // that is still being read
}

// Read decodes the row groups on several cores, and takes their events through the Stage, oldest day first.
func (d *Dataset) Read(ctx context.Context, p *pass.Pass, what Scan) error {
	what.Period = d.period
	what.Spare = make(chan []pipeline.Event, 4*d.readers)
	s := &scan{Scan: what, pass: p}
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
				if !s.Overlaps(file.spans[group]) {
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
		err = reader.Events(group, s.Query, visit)
	}
	if !ingest.IsStale(err) {
		return err
	}
	return file.withLatest(ctx, func(latest storedFile) error {
		reader, err := latest.open(ctx)
		for i := 0; err == nil && i < len(reader.Spans()); i++ {
			err = reader.Events(i, s.Query, visit)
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
	worker, ok := s.workers.Get().(*pipeline.Worker)
	if !ok {
		worker = pipeline.NewWorker(config.Classes, s.Stage.Rules())
	}
	defer s.workers.Put(worker)
	var previous identity
	var class string
	for i := range events {
		e := &events[i]
		// Rows are sorted by their actor, so most have the class of the one before.
		if who := identityOf(&e.Event); i == 0 || who != previous {
			previous, class = who, classOf(e.Event, worker)
		}
		e.UserClass = class
		if !s.Brief {
			e.Kind = worker.KindOf(e.Service, e.Action)
			worker.Match(e)
		}
	}
	return events
}

// identity is all that a stored event's user class follows from.
type identity struct{ email, subject, runBy, runAs, resourceType, storedClass string }

func identityOf(e *audit.Event) identity {
	return identity{e.Email, e.Subject, e.RunBy, e.RunAs, e.ActingResourceType, e.UserClass}
}

// classOf returns a stored event's user class under today's config.
func classOf(e audit.Event, worker *pipeline.Worker) string {
	e.Securable = audit.Securable{}
	e.MoreSecurables = nil
	worker.InterpretAs(&e, worker.KindOf(e.Service, e.Action).Meaning)
	return e.UserClass
}

func (s *scan) consume(b batch) error {
	if b.firstDay > s.firstDay {
		s.firstDay = b.firstDay
		s.Stage.Seen.DropBefore(b.firstDay) // A repeat has the time of its original.
		if s.DaysDone != nil {
			if err := s.DaysDone(b.firstDay.Start()); err != nil {
				return err
			}
		}
	}
	processed := pipeline.Batch{Accepted: make([]*pipeline.Event, 0, len(b.events))}
	if err := s.Stage.Process(b.events, &processed); err != nil {
		return err
	}
	s.pass.Watch(&processed)
	err := s.Consume(&processed)
	select {
	case s.Spare <- b.events:
	default:
	}
	return err
}

// Values visits the values of some columns, one at a time and with repeats. It reads little more than the files' dictionaries.
func (d *Dataset) Values(ctx context.Context, p *pass.Pass, paths []table.Path, visit func(table.Path, string)) error {
	var mu sync.Mutex
	noRow := table.Condition{}
	for _, path := range paths {
		noRow[path] = func(value string) bool {
			mu.Lock()
			defer mu.Unlock()
			visit(path, value)
			return false
		}
	}
	return d.Read(ctx, p, Scan{Query: table.Query{Conditions: []table.Condition{noRow}}, Stage: p.Stage, Unreadable: func(error) {}})
}
