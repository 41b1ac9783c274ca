package report

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
)

// Report returns the report on what has been added.
func (b *Builder) Report() *Report {
	r := &b.report
	b.activity()
	r.Actions = top(b.actions, b.limit, compareTallies)
	r.Users = top(b.users, b.limit, compareTallies)
	r.Securables = top(b.securables, b.limit, compareTallies)
	r.Access = top(b.access, b.limit, compareAccess)
	r.Sharing = top(b.sharing, b.limit, compareSharing)
	r.Denials = b.denials.list(b.limit)
	r.Lifecycle = b.lifecycle.list(b.limit)
	r.Grants = b.grants.list(b.limit)
	if b.timeline != nil {
		r.Timeline = new(b.timeline.list(b.limit))
		r.Targets = new(top(b.targets, b.limit, compareTallies))
	}
	if b.origins != nil {
		r.Addresses = new(top(b.origins, b.limit, compareOrigins))
	}
	b.findings.fill(r, b.limit)
	return r
}

// top returns the first rows of a map, in the given order.
func top[Key comparable, Row any](all map[Key]*Row, limit int, compare func(x, y *Row) int) List[Row] {
	sorted := slices.SortedFunc(maps.Values(all), compare)
	l := List[Row]{Total: int64(len(sorted)), Rows: []Row{}}
	for _, r := range sorted[:min(limit, len(sorted))] {
		l.Rows = append(l.Rows, *r)
	}
	return l
}

func compareTallies(x, y *Tally) int {
	return cmp.Or(cmp.Compare(y.Count, x.Count), cmp.Compare(x.Name, y.Name), cmp.Compare(x.Kind, y.Kind))
}

func compareAccess(x, y *Access) int {
	return cmp.Or(cmp.Compare(y.Reads+y.Writes, x.Reads+x.Writes), y.Last.Compare(x.Last),
		cmp.Compare(x.Securable, y.Securable), cmp.Compare(x.Type, y.Type), compareIdentities(x.Identity, y.Identity))
}

func compareSharing(x, y *Sharing) int {
	return cmp.Or(cmp.Compare(y.Bytes, x.Bytes), cmp.Compare(x.Recipient, y.Recipient))
}

func compareIdentities(x, y Identity) int {
	return cmp.Or(cmp.Compare(x.Actor, y.Actor), cmp.Compare(x.RunBy, y.RunBy), cmp.Compare(x.RunAs, y.RunAs))
}

// activity merges the minutes into the finest round step that gives a readable number of columns.
func (b *Builder) activity() {
	const maxColumns, day = 130, 24 * 60
	r := &b.report
	r.Activity = []page.Bucket{}
	if len(b.minutes) == 0 {
		return
	}
	first, last := r.First.Unix()/60, r.Last.Unix()/60
	step := ((last-first)/maxColumns/day + 1) * day
	for _, minutes := range []int64{1, 5, 15, 60, 3 * 60, 6 * 60} {
		if (last-first)/minutes < maxColumns {
			step = minutes
			break
		}
	}
	for n := first / step; n <= last/step; n++ {
		r.Activity = append(r.Activity, page.Bucket{Start: time.Unix(n*step*60, 0).UTC()})
	}
	for minute, bucket := range b.minutes {
		r.Activity[minute/step-first/step].Merge(*bucket)
	}
	r.StepSeconds = step * 60
}
