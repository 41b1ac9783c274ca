package report

import (
	"cmp"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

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

// topRows keeps the rows that rank first, in bounded memory, and counts them all.
type topRows[Row any] struct {
	total  int64
	rows   []ranked[Row]
	cutoff *rank // a row that ranks after this cannot be among the first
}

type ranked[Row any] struct {
	rank
	row Row
}

// add counts a row, and calls build only if the row may be kept.
func (t *topRows[Row]) add(r rank, limit int, build func() Row) {
	t.total++
	if t.cutoff != nil && r.compare(*t.cutoff) > 0 {
		return
	}
	t.rows = append(t.rows, ranked[Row]{r, build()})
	if len(t.rows)/2 >= limit {
		t.trim(limit)
		t.cutoff = new(t.rows[limit-1].rank)
	}
}

func (t *topRows[Row]) trim(limit int) {
	slices.SortFunc(t.rows, func(x, y ranked[Row]) int { return x.compare(y.rank) })
	t.rows = t.rows[:min(limit, len(t.rows))]
}

func (t *topRows[Row]) list(limit int) List[Row] {
	t.trim(limit)
	l := List[Row]{Total: t.total, Rows: make([]Row, len(t.rows))}
	for i, r := range t.rows {
		l.Rows[i] = r.row
	}
	return l
}
