package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// These say what is wrong with a file itself. Any other error is one of its store.
var (
	errDamaged    = errors.New("the Parquet file is damaged or cut off")
	errForeign    = errors.New("the file is not a table of this program")
	errNewColumns = errors.New("the file has columns that this version would lose")
)

func isUnusable(err error) bool {
	return errors.Is(err, errDamaged) || errors.Is(err, errForeign) || errors.Is(err, errNewColumns)
}

// WhileReplaced calls try again for as long as a file that it has listed is replaced under it.
// A running archive replaces the day's last file with one that has more rows.
func WhileReplaced(ctx context.Context, try func() error) error {
	const attempts = 20
	return retry.Backoff{First: 20 * time.Millisecond, Limit: 500 * time.Millisecond}.Do(ctx, attempts, ingest.IsStale, try)
}

// storedFile is a Parquet file of some release of this program, seen through today's Schema.
// Whatever reads one of our files opens it as this.
type storedFile struct {
	*parquet.File
	schema *Schema
	input  *watchedReader
	spans  []Span // by row group

	idLeaf, timeLeaf int
	leaves           []int // for each field, its first leaf in the file, or -1
	lossless         bool  // every column of the file has a field
}

// Sizes of single reads: few requests to a bucket, and little memory for each column on disk.
const (
	remoteReadSize = 1 << 20
	localReadSize  = 16 << 10
)

// openStored reads the file's footer, and checks it.
func openStored(input io.ReaderAt, size int64, schema *Schema, readSize int) (*storedFile, error) {
	f := &storedFile{schema: schema, input: &watchedReader{ReaderAt: input}}
	if err := f.input.guard(func() error { return f.readFooter(size, readSize) }); err != nil {
		return nil, err
	}
	if f.idLeaf < 0 || f.timeLeaf < 0 {
		return nil, errForeign
	}
	return f, nil
}

func (f *storedFile) readFooter(size int64, readSize int) (err error) {
	const likelyFooterSize = 64 << 10
	cache := &rangeCache{file: f.input, size: size}
	if err := cache.fetch(byteRange{max(0, size-likelyFooterSize), size}); err != nil {
		return err
	}
	f.File, err = parquet.OpenFile(cache, size,
		parquet.SkipMagicBytes(true), parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true), parquet.ReadBufferSize(readSize))
	if err != nil {
		return err
	}
	// An id is random, so a row cannot take less than a few bits.
	if f.NumRows() < 0 || f.NumRows() > 8*size {
		return errors.New("its row count cannot be right")
	}
	f.matchColumns()
	if f.timeLeaf >= 0 {
		f.findSpans()
	}
	return nil
}

// matchColumns finds the leaves that have the name and the type of a field.
func (f *storedFile) matchColumns() {
	ours := f.schema.parquet()
	matched := 0
	for _, path := range ours.Columns() {
		wanted, _ := ours.Lookup(path...)
		found, ok := f.Schema().Lookup(path...)
		leaf := -1
		if ok && found.Node.Leaf() && found.MaxRepetitionLevel == wanted.MaxRepetitionLevel && sameType(found.Node, wanted.Node) {
			leaf = found.ColumnIndex
			matched++
		}
		if isMapValue := len(path) == 3 && path[2] == "value"; !isMapValue {
			f.leaves = append(f.leaves, leaf)
		} else if key := &f.leaves[len(f.leaves)-1]; leaf != *key+1 {
			*key = -1
		}
	}
	// The date follows from the time, so nothing is lost without it.
	if _, dated := f.Schema().Lookup(f.schema.partition); dated && f.schema.partition != "" {
		matched++
	}
	f.lossless = matched == len(f.Schema().Columns())
	f.idLeaf = f.leaves[f.schema.fieldNamed(f.schema.id)]
	f.timeLeaf = f.leaves[f.schema.timeField()]
}

func sameType(found, wanted parquet.Node) bool {
	if wanted.Type().Kind() == parquet.Int64 { // A timestamp must have the same unit too.
		return parquet.EqualTypes(found.Type(), wanted.Type())
	}
	return found.Type().Kind() == wanted.Type().Kind()
}

// Span is the times of the first and the last of some rows.
type Span struct{ First, Last time.Time }

// Widen makes the Span cover t. The zero Span covers nothing yet.
func (s *Span) Widen(t time.Time) {
	if s.Last.IsZero() || t.Before(s.First) {
		s.First = t
	}
	if t.After(s.Last) {
		s.Last = t
	}
}

// anyTime is the Span of rows whose file does not say.
var anyTime = Span{Last: time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC)}

func (s Span) overlaps(other Span) bool {
	return !s.First.After(other.Last) && !other.First.After(s.Last)
}

func (f *storedFile) findSpans() {
	for group := range f.RowGroups() {
		span := anyTime
		if first, last, ok := f.chunk(group, f.timeLeaf).Bounds(); ok {
			span = Span{time.UnixMicro(first.Int64()), time.UnixMicro(last.Int64())}
		}
		f.spans = append(f.spans, span)
	}
}

// span covers all the file's rows.
func (f *storedFile) span() (all Span) {
	for _, span := range f.spans {
		all.Widen(span.Last)
		all.Widen(span.First)
	}
	return all
}

func (f *storedFile) chunk(group, leaf int) *parquet.FileColumnChunk {
	chunk, _ := f.RowGroups()[group].ColumnChunks()[leaf].(*parquet.FileColumnChunk)
	return chunk
}

// watchedReader remembers a failed read, so that a store that is down is not taken for a damaged file.
// It is for one goroutine.
type watchedReader struct {
	io.ReaderAt
	err error
}

func (r *watchedReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.ReaderAt.ReadAt(p, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = err
	}
	return n, err
}

// guard calls read, and says whether its failure is the store's or the file's. The library
// panics on some damaged files, and so does a page whose levels or indexes do not fit its values.
func (r *watchedReader) guard(read func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
		switch {
		case r.err != nil:
			err = r.err
		case err != nil:
			err = fmt.Errorf("%w (%s)", errDamaged, text.Printable(text.Shorten(err.Error(), 200)))
		}
	}()
	return read()
}
