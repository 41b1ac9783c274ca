package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/parquet-go/parquet-go"
)

// Period is the time from Since up to Until. A zero time is no bound.
type Period struct{ Since, Until time.Time }

// Contains reports whether t lies in the period.
func (p Period) Contains(t time.Time) bool {
	return !t.Before(p.Since) && (p.Until.IsZero() || t.Before(p.Until))
}

// Overlaps reports whether an event of the span can be in the period.
func (p Period) Overlaps(s Span) bool {
	return !s.Last.Before(p.Since) && (p.Until.IsZero() || s.First.Before(p.Until))
}

// Condition holds for a row if any of its columns has a value that the column's function accepts.
// The functions are called from several goroutines, and never for a null.
type Condition map[Path]func(value string) bool

// groupReader reads one row group.
type groupReader struct {
	*Reader
	group  int
	cache  *rangeCache
	opened []*columnReader
}

// readGroup calls read with the group's rows that lie in the period, unless there are none.
// An error of read counts as damage to the file.
func (r *Reader) readGroup(group int, period Period, read func(g *groupReader, rows []int) error) error {
	if !period.Overlaps(r.file.spans[group]) {
		return nil
	}
	input := &watchedReader{ReaderAt: r.content}
	g := &groupReader{Reader: r, group: group, cache: &rangeCache{file: input, size: r.file.Size()}}
	return input.guard(func() error {
		defer g.close()
		rows, err := g.rowsIn(period)
		if err == nil && len(rows) > 0 {
			err = read(g, rows)
		}
		return cmp.Or(g.failure(), err)
	})
}

// Times visits the time of each of the group's rows that lie in the period.
func (r *Reader) Times(group int, period Period, visit func(time.Time)) error {
	return r.readGroup(group, period, func(g *groupReader, rows []int) error {
		columns, err := g.open(rows, timePath)
		if err != nil {
			return err
		}
		for _, row := range rows {
			if at := time.UnixMicro(columns[0].micros(row)); g.failure() == nil {
				visit(at.UTC())
			}
		}
		return nil
	})
}

func (g *groupReader) close() {
	for _, c := range g.opened {
		c.close()
	}
}

func (g *groupReader) rowsIn(period Period) ([]int, error) {
	rows, err := g.allRows()
	if span := g.file.spans[g.group]; err != nil || period.Contains(span.First) && period.Contains(span.Last) {
		return rows, err
	}
	columns, err := g.open(rows, timePath)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(rows, func(row int) bool { return !period.Contains(time.UnixMicro(columns[0].micros(row))) }), nil
}

// allRows also fetches the indexes that say where the group's pages are.
func (g *groupReader) allRows() ([]int, error) {
	const mostRows = 1 << 22 // far more than the writer puts in a group
	metadata := &g.file.Metadata().RowGroups[g.group]
	if metadata.NumRows > mostRows {
		return nil, fmt.Errorf("a row group claims %d rows", metadata.NumRows)
	}
	var indexes []byteRange
	for _, leaf := range g.leaves {
		chunk := &metadata.Columns[leaf.ColumnIndex]
		indexes = append(indexes, byteRange{chunk.OffsetIndexOffset, chunk.OffsetIndexOffset + int64(chunk.OffsetIndexLength)})
	}
	rows := make([]int, metadata.NumRows)
	for i := range rows {
		rows[i] = i
	}
	return rows, g.cache.fetch(indexes...)
}

// open returns a reader for each column, with the pages of the rows fetched.
func (g *groupReader) open(rows []int, paths ...Path) (columns []*columnReader, err error) {
	var ranges []byteRange
	for _, path := range paths {
		leaf := g.leaves[path]
		chunk := g.file.chunk(g.group, leaf.ColumnIndex)
		var locations parquet.OffsetIndex
		locations, err = chunk.OffsetIndexFrom(g.cache)
		if err != nil {
			return nil, err
		}
		c := &columnReader{
			metadata:  &g.file.Metadata().RowGroups[g.group].Columns[leaf.ColumnIndex].MetaData,
			pages:     chunk.PagesFrom(g.cache),
			locations: locations,
			maxLevel:  byte(leaf.MaxDefinitionLevel),
		}
		g.opened = append(g.opened, c)
		columns = append(columns, c)
		ranges = c.appendRanges(ranges, rows)
	}
	return columns, g.cache.fetch(ranges...)
}

// failure returns the error of any column that could not be read.
func (g *groupReader) failure() error {
	for _, c := range g.opened {
		if c.err != nil {
			return c.err
		}
	}
	return nil
}

// columnTest applies a Condition's function to a column, once for each word of its dictionary.
type columnTest struct {
	*columnReader
	accepts  func(string) bool
	accepted []bool // by index into the dictionary
}

func (t *columnTest) passes(row int) bool {
	switch position := t.position(row); {
	case position == null:
		return false
	case t.indexed:
		return t.accepted[t.indexes[position]]
	default:
		return t.accepts(t.plain.at(position))
	}
}

// keep returns the rows for which the condition holds. If the dictionaries rule out every row, no page is decoded.
func (g *groupReader) keep(rows []int, condition Condition) ([]int, error) {
	var paths []Path
	for path := range condition {
		paths = append(paths, path)
	}
	columns, err := g.open(rows, paths...)
	if err != nil {
		return nil, err
	}
	var tests []*columnTest
	for i, c := range columns {
		err = errors.Join(err, c.loadDictionary())
		test := &columnTest{c, condition[paths[i]], make([]bool, c.dictionary.len())}
		for word := range test.accepted {
			test.accepted[word] = test.accepts(c.dictionary.at(int32(word)))
		}
		if slices.Contains(test.accepted, true) || !c.onlyIndexed() {
			tests = append(tests, test)
		}
	}
	if err != nil || len(tests) == 0 {
		return nil, err
	}
	kept := rows[:0]
	for _, row := range rows {
		for _, test := range tests {
			if test.passes(row) {
				kept = append(kept, row)
				break
			}
		}
	}
	return kept, nil
}
