package selection

import (
	"errors"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// ErrNoEvents is for a question that an empty period cannot answer.
var ErrNoEvents = errors.New("no event of this period could be read")

// Coverage says when the sources have events. Those that are dated in the future are left out.
type Coverage struct {
	table.Span
	now  time.Time
	days map[ingest.Day]bool
}

// NewCoverage returns an empty Coverage.
func NewCoverage(now time.Time) *Coverage { return &Coverage{now: now, days: map[ingest.Day]bool{}} }

func (c *Coverage) add(at time.Time) {
	if !at.After(c.now) {
		c.Widen(at)
		c.days[ingest.DayOf(at)] = true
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
