// Package dataset reads our own Parquet straight from its columns, and fetches only what a question needs.
package dataset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/ordered"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/names"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// maxReaders bounds how many row groups are in memory at once.
const maxReaders = 12

// Dataset is the files of a period, when all of them are Parquet that this version wrote.
type Dataset struct {
	period  table.Period
	files   []*parquetFile // by their first event
	readers int
}

// storedFile is one version of a file that can be read in ranges.
type storedFile struct {
	source ingest.Source
	ranges ingest.RangeReader
	object ingest.Object
}

// parquetFile is what is kept of a file's footer. Whole footers would outgrow memory over a long period.
type parquetFile struct {
	storedFile
	spans      []table.Span
	first      time.Time
	provenance table.Provenance
}

// Open returns nil if the feeds hold anything else, or anything cannot be read. The
// collector then takes over, and says what is wrong. If learn is not nil, it gets stand-ins
// for the period's events that give an id a name. These have only a time and a securable.
func Open(ctx context.Context, feeds []ingest.Feed, period table.Period, learn func(*audit.Event)) *Dataset {
	d := &Dataset{period: period}
	var listed []storedFile
	for _, feed := range feeds {
		// A look at the last day is cheap, and spares raw logs a second full listing.
		lastDay := table.Period{Since: cmp.Or(period.Until, time.Now()).Add(-24 * time.Hour), Until: period.Until}
		if _, err := listParquet(ctx, feed.Source, lastDay); err != nil {
			return nil
		}
		files, err := listParquet(ctx, feed.Source, period)
		if err != nil || len(files) == 0 {
			return nil
		}
		listed = append(listed, files...)
		d.readers = min(max(d.readers, feed.Readers), maxReaders)
	}
	if d.survey(ctx, listed, learn) != nil {
		return nil
	}
	slices.SortFunc(d.files, func(a, b *parquetFile) int {
		return cmp.Or(a.first.Compare(b.first), cmp.Compare(a.location(), b.location()))
	})
	return d
}

var (
	errNotParquet = errors.New("the source holds something other than Parquet files")
	errDeleted    = errors.New("it was deleted while it was read")
)

// listParquet returns the source's files that can hold events of the period.
func listParquet(ctx context.Context, source ingest.Source, period table.Period) (files []storedFile, err error) {
	ranges, ok := source.(ingest.RangeReader)
	if !ok {
		return nil, errNotParquet
	}
	objects, err := source.List(ctx, ingest.Window{Now: time.Now(), From: period.Since, Until: period.Until, Sweep: true})
	if err != nil {
		return nil, err
	}
	for _, o := range objects {
		file := storedFile{source, ranges, o}
		if o.Err != nil {
			return nil, o.Err
		}
		if o.Once || !strings.HasSuffix(file.location(), ".parquet") {
			return nil, errNotParquet
		}
		files = append(files, file)
	}
	return files, nil
}

// Provenances says how each file's rows were made.
func (d *Dataset) Provenances() (all []table.Provenance) {
	for _, file := range d.files {
		all = append(all, file.provenance)
	}
	return all
}

// Times visits times of the period's events, among them each day's first and last, and the last before now.
func (d *Dataset) Times(ctx context.Context, now time.Time, visit func(time.Time)) {
	hidesTimes := func(span table.Span) bool {
		isInside := d.period.Contains(span.First) && d.period.Contains(span.Last) && span.Last.Before(now)
		return !isInside || ingest.DayOf(span.First) != ingest.DayOf(span.Last)
	}
	readTimes := func(file storedFile) error {
		reader, err := file.open(ctx)
		for group := 0; err == nil && group < len(reader.Spans()); group++ {
			err = reader.Times(group, d.period, visit)
		}
		return err
	}
	for _, file := range d.files {
		if slices.ContainsFunc(file.spans, hidesTimes) {
			_ = file.withLatest(ctx, readTimes) // Read reports a file that cannot be read.
			continue
		}
		for _, span := range file.spans {
			visit(span.First)
			visit(span.Last)
		}
	}
}

// namings holds what a file says of each pair of an id and a name.
type namings map[[2]string]*naming

// naming is a securable, and the times of the first and the last event that gave its id and name.
type naming struct {
	securable audit.Securable
	table.Span
}

func (n namings) add(e *audit.Event) {
	if !names.Teaches(e, &e.Securable) {
		return
	}
	pair := [2]string{e.Securable.ID, e.Securable.Name}
	if n[pair] == nil {
		n[pair] = &naming{securable: e.Securable}
	}
	n[pair].Widen(e.Time)
}

// survey reads the files' footers, and the names of their ids.
func (d *Dataset) survey(ctx context.Context, listed []storedFile, learn func(*audit.Event)) error {
	type result struct {
		file    *parquetFile
		namings namings
	}
	surveyFile := func(file storedFile) (result, error) {
		reader, err := file.open(ctx)
		if err != nil {
			return result{}, err
		}
		r := result{&parquetFile{storedFile: file, spans: reader.Spans(), provenance: reader.Provenance()}, namings{}}
		for group, span := range reader.Spans() {
			if group == 0 || span.First.Before(r.file.first) {
				r.file.first = span.First
			}
			if learn != nil && err == nil {
				err = reader.Names(group, d.period, r.namings.add)
			}
		}
		return r, err
	}
	return readEach(ctx, d.readers, listed, surveyFile, func(r result) {
		d.files = append(d.files, r.file)
		for _, n := range r.namings {
			learn(&audit.Event{Time: n.First, Outcome: audit.Success, Securable: n.securable})
			learn(&audit.Event{Time: n.Last, Outcome: audit.Success, Securable: n.securable})
		}
	})
}

// readEach reads the latest version of several files at once, and hands on the results in order.
func readEach[Result any](ctx context.Context, readers int, files []storedFile, read func(storedFile) (Result, error), take func(Result)) error {
	plan := func(submit func(ordered.Task[Result]) error) error {
		for _, file := range files {
			err := submit(func(emit func(Result) error) error {
				return file.withLatest(ctx, func(latest storedFile) error {
					result, err := read(latest)
					if err != nil {
						return fmt.Errorf("%s: %w", file.location(), err)
					}
					return emit(result)
				})
			})
			if err != nil {
				return err
			}
		}
		return nil
	}
	return ordered.Run(ctx, readers+1, plan, func(result Result) error {
		take(result)
		return nil
	})
}

func (f storedFile) location() string { return f.source.Locate(f.object.Key) }

func (f storedFile) content(ctx context.Context) io.ReaderAt {
	return store.ReaderAt(ctx, f.ranges, f.object)
}

func (f storedFile) open(ctx context.Context) (*table.Reader, error) {
	return table.NewReader(f.content(ctx), f.object.Size)
}

// withLatest calls read, and calls it again with the new version if the file was replaced meanwhile.
func (f storedFile) withLatest(ctx context.Context, read func(storedFile) error) error {
	return table.WhileReplaced(ctx, func() error {
		err := read(f)
		if !ingest.IsStale(err) {
			return err
		}
		latest, listErr := f.relist(ctx)
		f = latest
		return cmp.Or(listErr, err)
	})
}

// relist returns the file's present version.
func (f storedFile) relist(ctx context.Context) (storedFile, error) {
	var day table.Period
	if f.object.Day != ingest.NoDay {
		day = table.Period{Since: f.object.Day.Start(), Until: (f.object.Day + 1).Start()}
	}
	files, err := listParquet(ctx, f.source, day)
	at := slices.IndexFunc(files, func(other storedFile) bool { return other.object.Key == f.object.Key })
	if at < 0 {
		return f, cmp.Or(err, errDeleted)
	}
	return files[at], nil
}
