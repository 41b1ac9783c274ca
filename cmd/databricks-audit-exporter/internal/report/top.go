package report

import (
	"cmp"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// top keeps the rows that come first in some order, in bounded memory, and counts them all.
type top[Row any] struct {
	limit   int
	compare func(x, y *Row) int

	total  int64
	rows   []*Row
	cutoff *Row // a row that comes after this cannot be among the first
}

func newTop[Row any](limit int, compare func(x, y *Row) int) *top[Row] {
	return &top[Row]{limit: limit, compare: compare}
}

func (t *top[Row]) admits(row *Row) bool { return t.cutoff == nil || t.compare(row, t.cutoff) <= 0 }

func (t *top[Row]) add(row *Row) {
	t.total++
	if !t.admits(row) {
		return
	}
	t.rows = append(t.rows, row)
	if len(t.rows)/2 >= t.limit {
		t.trim()
		t.cutoff = t.rows[t.limit-1]
	}
}

func (t *top[Row]) trim() {
	slices.SortFunc(t.rows, t.compare)
	t.rows = t.rows[:min(t.limit, len(t.rows))]
}

func (t *top[Row]) list() List[Row] {
	t.trim()
	l := List[Row]{Total: t.total, Rows: make([]Row, len(t.rows))}
	for i, row := range t.rows {
		l.Rows[i] = *row
	}
	return l
}

// rank orders rows: by priority, then latest first, and the same way on every run.
type rank struct {
	priority    int // lower comes first
	micros      int64
	fingerprint uint64
	index       int // among the rows that one event makes
}

func rankOf(e *audit.Event) rank {
	return rank{micros: e.Time.UnixMicro(), fingerprint: e.Fingerprint.Lo}
}

func (a rank) compare(b rank) int {
	return cmp.Or(
		cmp.Compare(a.priority, b.priority),
		cmp.Compare(b.micros, a.micros),
		cmp.Compare(a.fingerprint, b.fingerprint),
		cmp.Compare(a.index, b.index),
	)
}

type ranked[Row any] struct {
	rank
	row Row
}

// latest is a top of rows that are costly to make, and whose rank is known before.
type latest[Row any] struct{ *top[ranked[Row]] }

func newLatest[Row any](limit int) latest[Row] {
	return latest[Row]{newTop(limit, func(x, y *ranked[Row]) int { return x.compare(y.rank) })}
}

// add counts a row, and calls build only if the row may be kept.
func (l latest[Row]) add(r rank, build func() Row) {
	if l.cutoff != nil && r.compare(l.cutoff.rank) > 0 {
		l.total++
		return
	}
	l.top.add(&ranked[Row]{r, build()})
}

func (l latest[Row]) list() List[Row] {
	all := l.top.list()
	rows := make([]Row, len(all.Rows))
	for i, r := range all.Rows {
		rows[i] = r.row
	}
	return List[Row]{Total: all.Total, Rows: rows}
}
