package sheet

import (
	"cmp"
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Writer writes rows. Flush writes those that it still holds.
type Writer interface {
	Write(Row) error
	Flush() error
}

// NewWriter returns a Writer for the format "table", "csv" or "jsonl".
func NewWriter(format string, out io.Writer, columns []Column) Writer {
	switch format {
	case "csv":
		return newCSVWriter(out, columns)
	case "jsonl":
		return &lineWriter{out: out, columns: columns}
	}
	return newTableWriter(out, columns)
}

// tableWriter aligns the columns for a person to read.
type tableWriter struct {
	out     *tabwriter.Writer
	columns []Column
	rows    int
}

func newTableWriter(out io.Writer, columns []Column) *tableWriter {
	const gap = 2
	w := &tableWriter{out: tabwriter.NewWriter(out, 0, 0, gap, ' ', 0), columns: columns}
	var header Row
	for _, column := range columns {
		header = append(header, Text(column.Title))
	}
	_ = w.Write(header) // It stays in memory until Flush.
	return w
}

func (w *tableWriter) Write(row Row) error {
	var cells []string
	for i, cell := range row {
		if w.columns[i].Title != "" {
			cells = append(cells, cmp.Or(text.Printable(cell.Text), "-"))
		}
	}
	if _, err := io.WriteString(w.out, strings.Join(cells, "\t")+"\n"); err != nil {
		return err
	}
	const alignedRows = 1000 // They wait in memory.
	if w.rows++; w.rows%alignedRows == 0 {
		return w.Flush()
	}
	return nil
}

func (w *tableWriter) Flush() error { return w.out.Flush() }

type csvWriter struct {
	out     *csv.Writer
	columns []Column
	record  []string
}

func newCSVWriter(out io.Writer, columns []Column) *csvWriter {
	w := &csvWriter{out: csv.NewWriter(out), columns: columns}
	for _, column := range columns {
		w.record = append(w.record, column.Key)
	}
	_ = w.out.Write(w.record) // Flush returns its error.
	return w
}

func (w *csvWriter) Write(row Row) error {
	for i, cell := range row {
		if kind := w.columns[i].Kind; kind == Number {
			w.record[i] = strconv.FormatInt(cell.number, 10)
		} else {
			w.record[i] = text.GuardCell(text.Printable(cell.plain(kind)))
		}
	}
	return w.out.Write(w.record)
}

func (w *csvWriter) Flush() error {
	w.out.Flush()
	return w.out.Error()
}

// plain returns a cell that is no number as text for programs.
func (c Cell) plain(kind Kind) string {
	if kind == Time && !c.time.IsZero() {
		return c.time.Format(time.RFC3339)
	}
	return c.Text
}

// lineWriter writes JSON lines.
type lineWriter struct {
	out     io.Writer
	columns []Column
	line    []byte
}

func (w *lineWriter) Write(row Row) error {
	w.line = append(w.line[:0], '{')
	for i, cell := range row {
		if i > 0 {
			w.line = append(w.line, ',')
		}
		w.line = append(jsonscan.AppendQuoted(w.line, w.columns[i].Key), ':')
		w.line = cell.appendJSON(w.line, w.columns[i].Kind)
	}
	_, err := io.WriteString(w.out, text.Printable(string(w.line))+"}\n")
	return err
}

func (w *lineWriter) Flush() error { return nil }

func (c Cell) appendJSON(dst []byte, kind Kind) []byte {
	switch {
	case kind == Number:
		return strconv.AppendInt(dst, c.number, 10)
	case kind == List:
		dst = append(dst, '[')
		for i, item := range c.items {
			if i > 0 {
				dst = append(dst, ',')
			}
			dst = jsonscan.AppendQuoted(dst, item)
		}
		return append(dst, ']')
	case c.Text == "":
		return append(dst, "null"...)
	}
	return jsonscan.AppendQuoted(dst, c.plain(kind))
}
