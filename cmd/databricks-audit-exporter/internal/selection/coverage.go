package selection

import (
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// Coverage says when the sources have events. Those that are dated in the future are left out.
type Coverage struct {
	table.Span
	now  time.Time
	days map[ingest.Day]bool
}

// NewCoverage returns an empty Coverage.
func NewCoverage(now time.Time) *Coverage { return &Coverage{now: now, days: map[ingest.Day]bool{}} }

func (c *Coverage) add(span table.Span) {
	if span.First.After(c.now) {
		return
	}
	if span.Last.After(c.now) {
		span.Last = c.now
	}
	c.Widen(span.First)
	c.Widen(span.Last)
	for day := ingest.DayOf(span.First); day <= ingest.DayOf(span.Last); day++ {
		c.days[day] = true
	}
}

// EmptyDays returns how many whole days between two times have no event.
func (c *Coverage) EmptyDays(from, to time.Time) (n int64) {
	for day := ingest.DayOf(from) + 1; day < ingest.DayOf(to); day++ {
		if !c.days[day] {
			n++
		}
	}
	return n
}
