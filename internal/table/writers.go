package table

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"time"
	"unicode/utf8"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Writer writes events to a file. Close writes what it still holds.
type Writer interface {
	Write(e *audit.Event) error
	Close() error
}

// TextEncoder turns a page of events into text. Each page has its own, so that several cores can encode at once.
type TextEncoder interface {
	Add(e *audit.Event)
	Bytes() []byte
}

// NewTextEncoder returns a TextEncoder for the format "table", "csv" or "jsonl", which appends to dst.
// The first page has the header.
func NewTextEncoder(format string, dst []byte, firstPage bool) TextEncoder {
	switch format {
	case "table":
		return newTableEncoder(dst, firstPage)
	case "csv":
		return newCSVEncoder(dst, firstPage)
	}
	return &lineEncoder{dst}
}

// lineEncoder writes JSON lines.
type lineEncoder struct{ out []byte }

func (l *lineEncoder) Add(e *audit.Event) {
	start := len(l.out)
	l.out = AppendJSON(l.out, e)
	line := text.View(l.out[start:])
	if printable := text.Printable(line); printable != line {
		l.out = append(l.out[:start], printable...)
	}
	l.out = append(l.out, '\n')
}

func (l *lineEncoder) Bytes() []byte { return l.out }

// csvEncoder writes to memory, which cannot fail.
type csvEncoder struct {
	out    *bytes.Buffer
	writer *csv.Writer
	row    []string
	nested []byte // the JSON cells of the row in hand
}

func newCSVEncoder(dst []byte, header bool) *csvEncoder {
	c := &csvEncoder{out: bytes.NewBuffer(dst)}
	c.writer = csv.NewWriter(c.out)
	c.row = ColumnNames()
	if header {
		_ = c.writer.Write(c.row)
	}
	return c
}

func (c *csvEncoder) Add(e *audit.Event) {
	c.nested = c.nested[:0]
	for i, column := range columns {
		if column.isText() {
			c.row[i] = text.GuardCell(text.Printable(column[0].textOf(e)))
			continue
		}
		start := len(c.nested)
		c.nested = column.appendJSON(c.nested, e)
		c.row[i] = text.Printable(text.View(c.nested[start:]))
	}
	_ = c.writer.Write(c.row)
}

func (c *csvEncoder) Bytes() []byte {
	c.writer.Flush()
	return c.out.Bytes()
}

const tableColumns = 8

// tableEncoder aligns the columns of one page, for a person to read.
type tableEncoder struct {
	out    []byte
	cells  []byte // the text of every cell, one after the other
	ends   []int
	widths [tableColumns]int
}

func newTableEncoder(dst []byte, header bool) *tableEncoder {
	t := &tableEncoder{out: dst}
	if header {
		t.addRow([tableColumns]string{"TIME (UTC)", "ACTOR", "SERVICE", "ACTION", "OUTCOME", "WORKSPACE", "SECURABLE", "TARGET"})
	}
	return t
}

func (t *tableEncoder) Add(e *audit.Event) {
	const longestActor = 120
	var actor, target string
	if e.Actor != "" {
		actor = text.Shorten(e.Who(), longestActor)
	}
	outcome := e.Outcome
	if outcome == audit.Denied || outcome == audit.Error {
		outcome += " " + e.Status
	}
	securable := cmp.Or(e.Securable.Name, e.Securable.ID)
	if more := len(e.MoreSecurables); more > 0 {
		securable += " +" + text.Count(int64(more))
	}
	if e.Target.Name != "" {
		target = e.Target.Type + " " + e.Target.Name
	}
	t.addRow([tableColumns]string{e.Time.Format(time.DateTime), actor, e.Service, e.Action, outcome, e.Workspace, securable, target})
}

func (t *tableEncoder) addRow(row [tableColumns]string) {
	for i, cell := range row {
		cell = text.Printable(cmp.Or(cell, "-"))
		t.cells = append(t.cells, cell...)
		t.ends = append(t.ends, len(t.cells))
		t.widths[i] = max(t.widths[i], utf8.RuneCountInString(cell))
	}
}

func (t *tableEncoder) Bytes() []byte {
	const gap = 2
	const widest = 120 // one huge name must not pad every row
	spaces := bytes.Repeat([]byte{' '}, widest+gap)
	start := 0
	for i, end := range t.ends {
		cell := t.cells[start:end]
		t.out = append(t.out, cell...)
		if column := i % tableColumns; column < tableColumns-1 {
			padding := max(0, min(t.widths[column], widest)-utf8.RuneCount(cell))
			t.out = append(t.out, spaces[:padding+gap]...)
		} else {
			t.out = append(t.out, '\n')
		}
		start = end
	}
	return t.out
}
