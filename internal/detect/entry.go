package detect

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// windowEntry is an event in a window.
type windowEntry struct {
	millis int64
	value  uint64 // what a distinct rule counts
	id     audit.Fingerprint
}

// compare orders events by time, and those of one millisecond in a way that no order of reading changes.
func (e windowEntry) compare(other windowEntry) int {
	if e.millis != other.millis {
		return cmp.Compare(e.millis, other.millis)
	}
	return cmp.Or(cmp.Compare(e.id.Hi, other.id.Hi), cmp.Compare(e.id.Lo, other.id.Lo))
}

func search(entries []windowEntry, millis int64) int {
	i, _ := slices.BinarySearchFunc(entries, millis, func(e windowEntry, millis int64) int { return cmp.Compare(e.millis, millis) })
	return i
}

// inTime returns the entries from first to last, both included.
func inTime(entries []windowEntry, first, last int64) []windowEntry {
	entries = entries[search(entries, first):]
	return entries[:search(entries, last+1)]
}

// endOf returns an entry that follows every event of a millisecond.
func endOf(millis int64) windowEntry {
	return windowEntry{millis: millis, id: audit.Fingerprint{Hi: math.MaxUint64, Lo: math.MaxUint64}}
}

// countUpTo returns how many of the entries do not follow end.
func countUpTo(entries []windowEntry, end windowEntry) int {
	return sort.Search(len(entries), func(i int) bool { return entries[i].compare(end) > 0 })
}

// merged returns the entries of both lists in order. It may be one of the lists itself.
func merged(a, b []windowEntry) []windowEntry {
	switch {
	case len(a) == 0:
		return b
	case len(b) == 0:
		return a
	}
	both := slices.Concat(a, b)
	slices.SortFunc(both, windowEntry.compare)
	return both
}

// nextEntry returns the earliest entry that follows another in any of the windows, which may be nil.
func nextEntry(windows []*window, after windowEntry) (next windowEntry, found bool) {
	for _, w := range windows {
		if w == nil {
			continue
		}
		if i := countUpTo(w.entries, after); i < len(w.entries) && (!found || w.entries[i].compare(next) < 0) {
			next, found = w.entries[i], true
		}
	}
	return next, found
}
