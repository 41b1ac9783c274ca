package detect

import (
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// window holds one group's events under one counter. Whatever the order of a day's events, it ends up with the same entries.
type window struct {
	row
	counter  *counter
	entries  []windowEntry // in order
	episodes []episode     // by time
	peaks    []peak        // by day
	// unsettled is the earliest day whose entries the peaks may not reflect yet.
	unsettled hour
	// mostValues is an upper bound on the different values in any window that ends at boundFrom
	// or later, or 0 if none is known. While it is below the threshold, they need not be counted.
	mostValues int
	boundFrom  int64
}

// effect is what an entry does to a window.
type effect int

const (
	needless effect = iota // other entries stand for it
	prolongs               // its value is present until later
	raises                 // its value is present from earlier on, so a finding can be raised at it
)

// add puts an entry in its place. covered is as in coveredUntil.
func (w *window) add(entry windowEntry, covered int64) effect {
	w.makeRoom(entry.millis)
	at := len(w.entries)
	for at > 0 && w.entries[at-1].compare(entry) > 0 { // Its place is nearly always at the end.
		at--
	}
	w.entries = append(w.entries, entry)
	copy(w.entries[at+1:], w.entries[at:])
	w.entries[at] = entry
	if !w.counter.isDistinct {
		return raises
	}
	return w.thin(at, covered)
}

// makeRoom drops a quarter of a full window. Until it must, it spares the entries that the day of millis rests on.
func (w *window) makeRoom(millis int64) {
	c := w.counter
	today := dayOf(millis)
	if today > w.unsettled {
		w.settle()
	}
	if len(w.entries) >= c.usualEntries {
		unneeded := min(w.search(today.millis()-c.span), len(w.entries)-c.usualEntries*3/4)
		w.entries = slices.Delete(w.entries, 0, unneeded)
	}
	if len(w.entries) >= c.maxEntries {
		w.settle()
		w.entries = keepNear(w.entries, c.maxEntries*3/4, millis, func(e windowEntry) int64 { return e.millis })
	}
	w.unsettled = min(w.unsettled, today)
}

func keepNear[T windowEntry | episode | sign](items []T, limit int, millis int64, timeOf func(T) int64) []T {
	first, end := 0, len(items)
	for end-first > limit {
		if timeOf(items[end-1])-millis > millis-timeOf(items[first]) {
			end--
		} else {
			first++
		}
	}
	return slices.Delete(items[:end], 0, first)
}

// search returns the index of the first entry from millis on.
func (w *window) search(millis int64) int { return search(w.entries, millis) }

// between is inTime for the entries of w, which may be nil.
func (w *window) between(first, last int64) []windowEntry {
	if w == nil {
		return nil
	}
	return inTime(w.entries, first, last)
}

// lastOfDay returns the last entry on the day of millis, from millis on. w may be nil.
func (w *window) lastOfDay(millis int64) (last windowEntry) {
	if rest := w.between(millis, endOfDay(millis)); len(rest) > 0 {
		return rest[len(rest)-1]
	}
	return last
}

// thin keeps only the first and the last entry of a value in the cell of entry at. A cell is
// no longer than a window, so any window that holds an entry between them holds one of them too.
func (w *window) thin(at int, covered int64) effect {
	millis := w.entries[at].millis
	first, last := w.counter.cell(millis, covered)
	before := w.sameValue(at, -1, first, last)
	after := w.sameValue(at, +1, first, last)
	if millis < w.boundFrom {
		w.mostValues = 0
	} else if before < 0 && after < 0 && w.mostValues > 0 {
		w.mostValues++
	}
	switch {
	case before >= 0 && after >= 0:
		w.entries = slices.Delete(w.entries, at, at+1)
		return needless
	case before >= 0:
		if w.sameValue(before, -1, first, last) >= 0 {
			w.entries = slices.Delete(w.entries, before, before+1)
		}
		return prolongs
	case after >= 0 && w.sameValue(after, +1, first, last) >= 0:
		w.entries = slices.Delete(w.entries, after, after+1)
	}
	return raises
}

// sameValue returns the next entry in a direction that has the value of entry at and lies from first to last, or -1.
func (w *window) sameValue(at, direction int, first, last int64) int {
	value := w.entries[at].value
	for i := at + direction; i >= 0 && i < len(w.entries); i += direction {
		entry := &w.entries[i]
		if entry.millis < first || entry.millis > last {
			break
		}
		if entry.value == value {
			return i
		}
	}
	return -1
}

// isBelow reports whether it is plain without counting that no window with the last entry has need.
func (w *window) isBelow(need int) bool {
	return len(w.entries) < need || w.mostValues > 0 && w.mostValues < need
}

// firstReaching returns the entries of the earliest window that ends at millis or soon after, and has as many as it needs, or nil.
// Entries up to covered do not count. need takes a window's end, and must not fall as that rises.
func (w *window) firstReaching(millis, covered int64, need func(end int64) int) []windowEntry {
	c := w.counter
	least := need(millis)
	if w.isBelow(least) || c.isDistinct && !w.mayReach(least, millis) {
		return nil
	}
	near := w.between(max(millis-c.span, covered+1), w.reach(millis, c.span))
	if len(near) < least {
		return nil
	}
	for i, count := range c.slide(near) {
		if end := near[i].millis; end >= millis && count >= least && count >= need(end) {
			return inTime(near[:i+1], end-c.span, end)
		}
	}
	return nil
}

// mayReach reports whether the entries from a span before millis on have need different values.
// It notes their number in mostValues, which spares most later events the count.
func (w *window) mayReach(need int, millis int64) bool {
	w.mostValues = countValues(w.entries[w.search(millis-w.counter.span):], need)
	w.boundFrom = millis
	if w.mostValues < need {
		return false
	}
	w.mostValues = 0 // The count stopped at need, so it is no bound.
	return true
}

// dropBefore forgets the entries before millis, once the peaks have counted them.
func (w *window) dropBefore(millis int64) {
	if old := w.search(millis); old > 0 {
		unsettled := w.unsettled
		w.settle()
		w.unsettled = unsettled // The first event of the next day must still close this one.
		w.entries = slices.Clone(w.entries[old:])
	}
}

// shed keeps the last two spans.
func (w *window) shed() { w.dropBefore(w.latest() - 2*w.counter.span) }

func (w *window) bytes() int { return 32*len(w.entries) + 16*(len(w.episodes)+len(w.peaks)) }

func (w *window) latest() (millis int64) {
	if n := len(w.entries); n > 0 {
		millis = w.entries[n-1].millis
	}
	if n := len(w.episodes); n > 0 {
		millis = max(millis, w.episodes[n-1].raised)
	}
	if n := len(w.peaks); n > 0 {
		millis = max(millis, w.peaks[n-1].end)
	}
	return millis
}

func (w *window) expire(floor int64) (changed, left bool) {
	before := w.bytes()
	limit := floor - w.counter.span
	w.dropBefore(limit)
	w.episodes = slices.DeleteFunc(w.episodes, func(e episode) bool { return e.raised < limit })
	w.peaks = slices.DeleteFunc(w.peaks, func(p peak) bool { return p.end < floor-retention.millis() })
	return w.bytes() != before, w.bytes() > 0
}

// encode writes format 1's episodes and entries. Peaks come before them, marked by a negative count.
func (w *window) encode(out *ledger.Writer) {
	if len(w.peaks) > 0 {
		out.Int(-int64(len(w.peaks)))
		for _, p := range w.peaks {
			out.Int(p.end)
			out.Int(int64(p.count))
		}
	}
	out.Int(int64(len(w.episodes)))
	for _, e := range w.episodes {
		out.Int(e.first)
		out.Int(e.raised)
	}
	for _, e := range w.entries {
		out.Int(e.millis)
		out.Word(e.value)
		out.Word(e.id.Hi)
		out.Word(e.id.Lo)
	}
}

func (w *window) decode(r *ledger.Reader) {
	n := r.Int()
	if n < 0 {
		for ; n < 0 && r.More(); n++ {
			w.peaks = append(w.peaks, peak{r.Int(), int(r.Int())})
		}
		n = r.Int()
	}
	for ; n > 0 && r.More(); n-- {
		w.episodes = append(w.episodes, episode{r.Int(), r.Int()})
	}
	for r.More() {
		entry := windowEntry{r.Int(), r.Word(), audit.Fingerprint{Hi: r.Word(), Lo: r.Word()}}
		if entry.value == 0 {
			entry.value = entry.id.Lo // If the rule counts distinct values now, each earlier event still counts.
		}
		w.entries = append(w.entries, entry)
	}
}
