// Package sheet holds the rows of an answer, and writes them as a table, CSV or JSON lines.
package sheet

import (
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Kind says what a column holds.
type Kind string

// The kinds, beside plain text.
const (
	Number Kind = "number"
	Time   Kind = "time"
	Badge  Kind = "badge" // a severity or an outcome
	List   Kind = "list"
)

// Column describes the cells at one place in each row.
type Column struct {
	Title string // for people; a column without one is only in CSV and JSON
	Kind  Kind
	Key   string // in CSV and JSON, where it is part of the public interface
}

// Row has a Cell for each Column.
type Row []Cell

// Clone returns a Row that shares no memory with r.
func (r Row) Clone() Row {
	clone := make(Row, len(r))
	for i, c := range r {
		clone[i] = Cell{Text: strings.Clone(c.Text), number: c.number, time: c.time}
		for _, link := range c.Links {
			clone[i].Links = append(clone[i].Links, Link{link.Filter, strings.Clone(link.Name)})
		}
		for _, item := range c.items {
			clone[i].items = append(clone[i].items, strings.Clone(item))
		}
	}
	return clone
}

// Cell is one value. It has been redacted.
type Cell struct {
	Text  string
	Links []Link

	number int64
	time   time.Time
	items  []string
}

// Text returns a cell of text. Links without a name are left out.
func Text(s string, links ...Link) Cell {
	c := Cell{Text: s}
	for _, link := range links {
		// Words in parentheses stand in for a name.
		if link.Name != "" && !strings.HasPrefix(link.Name, "(") {
			c.Links = append(c.Links, link)
		}
	}
	return c
}

// Named returns a cell that holds only a name which the filter takes.
func Named(filter, name string) Cell { return Text(name, Link{filter, name}) }

// Count returns a cell of a Number column.
func Count(n int64) Cell { return Cell{Text: text.Count(n), number: n} }

// At returns a cell of a Time column. It is empty for the zero time.
func At(t time.Time) Cell {
	if t.IsZero() {
		return Cell{}
	}
	return Cell{Text: t.UTC().Format(time.DateTime), time: t.UTC()}
}

// Items returns a cell of a List column, which has the first of total items. If filter is set, it takes each.
func Items(filter string, items []string, total int64) Cell {
	var links []Link
	for _, item := range items {
		if filter != "" {
			links = append(links, Link{filter, item})
		}
	}
	c := Text(strings.Join(items, ", "), links...)
	c.items = items
	if more := total - int64(len(items)); more > 0 {
		c.Text += " and " + text.Count(more) + " more"
	}
	return c
}
