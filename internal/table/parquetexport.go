package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// ExportOptions say where an Export goes.
type ExportOptions struct {
	Path       string
	Folder     bool // Path is to have a folder for each day; otherwise it is one file
	Provenance Provenance
	Note       func(string) // takes remarks for the user
}

// Export writes events as Parquet files on disk.
type Export interface {
	// Write adds an event. In a folder it is fastest if the events come day by day.
	Write(e *audit.Event) error
	// Finish puts the last file in place, unless the export has ended in err.
	Finish(err error) error
}

// NewExport returns an Export that merges by record_uid with what is at the path already.
// A new row replaces the old one, and no row is ever removed.
func NewExport(ctx context.Context, opts ExportOptions) (Export, error) {
	if opts.Folder {
		return &mergingExport{ExportOptions: opts, ctx: ctx, encoder: Events(), store: store.Folder(opts.Path)}, nil
	}
	// The file is tried first, so that a wrong path costs no wait.
	file, err := files.Create(opts.Path)
	if err != nil {
		return nil, err
	}
	if info, err := os.Stat(opts.Path); err == nil && !info.Mode().IsRegular() {
		return deviceExport{NewParquet(file, opts.Provenance), file}, nil
	}
	file.Discard()
	if target, err := filepath.EvalSymlinks(opts.Path); err == nil {
		opts.Path = target
	}
	x := &mergingExport{ExportOptions: opts, ctx: ctx, encoder: eventsInOneFile(), store: store.Folder(filepath.Dir(opts.Path))}
	if err := x.begin(ingest.NoDay); err != nil {
		return nil, err
	}
	return x, nil
}

// deviceExport writes to something like /dev/stdout, where there is nothing to merge with.
type deviceExport struct {
	Writer
	file *files.File
}

func (x deviceExport) Finish(err error) error {
	if err == nil {
		err = x.Close()
	}
	return x.file.Finish(err)
}

type mergingExport struct {
	ExportOptions
	ctx     context.Context
	encoder *Encoder[audit.Event]
	store   store.Folder

	day   ingest.Day
	draft *Draft // the rows that are not merged yet, or nil
	row   []byte

	// A day is merged on another goroutine, while the next one is collected.
	merging chan mergeResult // nil unless that is under way
	earlier Merged
	refused error // of the days whose file could not be merged with
}

type mergeResult struct {
	earlier  Merged
	unusable []error
	err      error
}

func (x *mergingExport) Write(e *audit.Event) error {
	if day := ingest.DayOf(e.Time); x.Folder && (x.draft == nil || day != x.day) {
		if err := x.startMerge(); err != nil {
			return err
		}
		if err := x.begin(day); err != nil {
			return err
		}
	}
	x.row = x.encoder.Append(x.row[:0], e)
	return x.draft.Add(x.row)
}

func (x *mergingExport) begin(day ingest.Day) error {
	draft, err := NewDraft(x.encoder.Schema)
	if err != nil {
		return err
	}
	draft.Describe(x.Provenance)
	x.day = day
	x.draft = draft
	return nil
}

func (x *mergingExport) startMerge() error {
	if err := x.awaitMerge(); err != nil || x.draft == nil {
		return err
	}
	x.merging = make(chan mergeResult, 1)
	go x.merge(x.day, x.draft, x.merging)
	x.draft = nil
	return nil
}

func (x *mergingExport) merge(day ingest.Day, draft *Draft, done chan<- mergeResult) {
	var r mergeResult
	table := &Table{Schema: x.encoder.Schema, Store: x.store, Overwrite: true}
	table.Unusable = func(err error) { r.unusable = append(r.unusable, err) }
	if x.Folder {
		table.FileRows = FileRows
		r.earlier, r.err = table.Merge(x.ctx, day, draft)
	} else {
		r.earlier, r.err = table.mergeFile(x.ctx, filepath.Base(x.Path), draft)
	}
	draft.Discard()
	done <- r
}

// awaitMerge returns no error for a file that cannot be merged with, so that one bad day costs no other.
func (x *mergingExport) awaitMerge() error {
	if x.merging == nil {
		return nil
	}
	r := <-x.merging
	x.merging = nil
	for _, err := range r.unusable {
		x.Note(err.Error())
	}
	if isUnusable(r.err) {
		x.refused = errors.Join(x.refused, fmt.Errorf("%w; move it away, and export again", r.err))
		return nil
	}
	x.earlier.add(r.earlier)
	return r.err
}

func (x *mergingExport) Finish(err error) error {
	if err == nil {
		err = x.startMerge()
	}
	err = cmp.Or(err, x.awaitMerge())
	if x.draft != nil {
		x.draft.Discard()
	}
	if err == nil && x.earlier.Kept > 0 {
		x.noteKeptRows()
	}
	return errors.Join(err, x.refused)
}

func (x *mergingExport) noteKeptRows() {
	x.Note(fmt.Sprintf("merged with an earlier export: %d of its rows were kept and %d replaced; for this export alone, name a new path",
		x.earlier.Kept, x.earlier.Same))
	kept := x.earlier.Provenance
	if !slices.Equal(kept.Params, x.Provenance.Params) || !slices.Equal(kept.Pseudonyms, x.Provenance.Pseudonyms) {
		x.Note("the rows that were kept may be redacted differently: --log-params and --pseudonym-key-file apply only to new rows")
	}
}
