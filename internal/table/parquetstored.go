package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// eachID visits the id of each row, in order. It reads no other column.
func (f *storedFile) eachID(ctx context.Context, visit func(row int, id audit.Fingerprint) error) error {
	open := func(group parquet.RowGroup) (func([]parquet.Value) (int, error), io.Closer) {
		reader := parquet.NewColumnChunkValueReader(group.ColumnChunks()[f.idLeaf])
		return reader.ReadValues, reader
	}
	return readGroups(ctx, f, open, make([]parquet.Value, pageRows), func(row int, value parquet.Value) error {
		id, ok := ParseUID(text.View(value.ByteArray()))
		if !ok {
			return errForeign
		}
		return visit(row, id)
	})
}

// eachRow visits the cells of each row, in order. They are valid only during the visit.
func (f *storedFile) eachRow(ctx context.Context, visit func(row int, cells [][]byte) error) error {
	open := func(group parquet.RowGroup) (func([]parquet.Row) (int, error), io.Closer) {
		reader := group.Rows()
		return reader.ReadRows, reader
	}
	columns := make([][]parquet.Value, len(f.Schema().Columns()))
	cells := make([][]byte, len(f.leaves))
	return readGroups(ctx, f, open, make([]parquet.Row, 64), func(row int, values parquet.Row) error {
		clear(columns)
		for leaf, column := range values.Range {
			columns[leaf] = column
		}
		if !f.fillCells(cells, columns) {
			return errDamaged
		}
		return visit(row, cells)
	})
}

// fillCells reports whether the columns make a whole row.
func (f *storedFile) fillCells(cells [][]byte, columns [][]parquet.Value) bool {
	if slices.ContainsFunc(columns, func(column []parquet.Value) bool { return len(column) == 0 }) {
		return false
	}
	for i, leaf := range f.leaves {
		cell := cells[i][:0]
		switch kind := f.schema.fields[i].kind; {
		case leaf < 0 || kind == dateKind || columns[leaf][0].IsNull():
		case kind == mapKind:
			if len(columns[leaf]) != len(columns[leaf+1]) {
				return false
			}
			for entry, key := range columns[leaf] {
				cell = appendCell(cell, key.ByteArray())
				cell = appendCell(cell, columns[leaf+1][entry].ByteArray())
			}
		case kind == listKind:
			for _, element := range columns[leaf] {
				cell = appendCell(cell, element.ByteArray())
			}
		default:
			cell = columns[leaf][0].AppendBytes(cell)
		}
		cells[i] = cell
	}
	return !columns[f.timeLeaf][0].IsNull()
}

// openGroup starts to read one item for each row of a row group.
type openGroup[T any] func(parquet.RowGroup) (read func([]T) (int, error), reader io.Closer)

// readGroups visits the item of each row in the file. A file with more or fewer rows than its footer says is damaged.
func readGroups[T any](ctx context.Context, f *storedFile, open openGroup[T], batch []T, visit func(row int, item T) error) error {
	rows := 0
	for _, group := range f.RowGroups() {
		read, reader := open(group)
		err := readBatches(ctx, f, read, batch, func(item T) error {
			if int64(rows) == f.NumRows() {
				return errDamaged
			}
			rows++
			return visit(rows-1, item)
		})
		_ = reader.Close() // It only returns buffers to a pool.
		if err != nil {
			return err
		}
	}
	if int64(rows) != f.NumRows() {
		return fmt.Errorf("%w (it has %d of its %d rows)", errDamaged, rows, f.NumRows())
	}
	return nil
}

// readBatches visits all that read gives.
func readBatches[T any](ctx context.Context, f *storedFile, read func([]T) (int, error), batch []T, visit func(T) error) error {
	for more := true; more; {
		if err := ctx.Err(); err != nil {
			return err
		}
		var n int
		err := f.input.guard(func() (err error) {
			n, err = read(batch)
			more = n > 0 && err == nil
			if errors.Is(err, io.EOF) {
				return nil
			}
			return err
		})
		if err != nil {
			return err
		}
		for _, item := range batch[:n] {
			if err := visit(item); err != nil {
				return err
			}
		}
	}
	return nil
}
