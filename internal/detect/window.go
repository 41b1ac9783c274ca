package detect

import (
	"cmp"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const maxEpisodes = 256

// windowEntry is an event in a window.
type windowEntry struct {
	millis int64
	value  uint64 // what a distinct rule counts
	id     audit.Fingerprint
}

// episode is a stretch of time in which a group was over a rule's threshold. It has had its finding.
type episode struct{ first, last int64 }

// window holds one group's events under one counter. They are sorted by event
// time, so that the order of arrival does not matter.
type window struct {
	row
	counter  *counter
	entries  []windowEntry
	episodes []episode // by time
	peaks    []peak    // by day
	// unsettled is the earliest day whose entries the peaks may not reflect yet.
	unsettled hour
	// mostValues is an upper bound on the different values in any window that ends at boundFrom
	// or later, or 0 if none is known. While it is below the threshold, they need not be counted.
	mostValues int
	boundFrom  int64
}

// add returns the index of the new entry, or -1 if other entries make it needless.
func (w *window) add(entry windowEntry) int {
	w.makeRoom(entry.millis)
	at := len(w.entries)
	for at > 0 && w.entries[at-1].millis > entry.millis { // Its place is nearly always at the end.
		at--
	}
	w.entries = append(w.entries, entry)
	copy(w.entries[at+1:], w.entries[at:])
	w.entries[at] = entry
	if w.counter.isDistinct {
		return w.thin(at)
	}
	return at
}

// makeRoom drops a quarter of a full window, from the end that is further from millis.
func (w *window) makeRoom(millis int64) {
	today := hourOf(millis).startOfDay()
	isFull := len(w.entries) >= w.counter.maxEntries
	if isFull || today > w.unsettled {
		w.settle()
	}
	w.unsettled = min(w.unsettled, today)
	if isFull {
		w.entries = keepNear(w.entries, w.counter.maxEntries*3/4, millis, func(e windowEntry) int64 { return e.millis })
	}
}

func keepNear[T windowEntry | episode](items []T, limit int, millis int64, timeOf func(T) int64) []T {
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
func (w *window) search(millis int64) int {
	i, _ := slices.BinarySearchFunc(w.entries, millis, func(e windowEntry, millis int64) int { return cmp.Compare(e.millis, millis) })
	return i
}

// between returns the entries from first to last, both included. w may be nil.
func (w *window) between(first, last int64) []windowEntry {
	if w == nil {
		return nil
	}
	return w.entries[w.search(first):w.search(last+1)]
}

// thin removes an entry that stands between two of its value that are no more than a span apart,
// because any window that holds it holds one of them too. It returns the new index of the entry at, or -1.
func (w *window) thin(at int) int {
	before := w.sameValue(at, -1)
	after := w.sameValue(at, +1)
	if w.entries[at].millis < w.boundFrom {
		w.mostValues = 0
	} else if before < 0 && after < 0 && w.mostValues > 0 {
		w.mostValues++
	}
	if w.shareWindow(before, after) {
		w.entries = slices.Delete(w.entries, at, at+1)
		return -1
	}
	if after >= 0 && w.shareWindow(at, w.sameValue(after, +1)) {
		w.entries = slices.Delete(w.entries, after, after+1)
	}
	if before >= 0 && w.shareWindow(w.sameValue(before, -1), at) {
		w.entries = slices.Delete(w.entries, before, before+1)
		at--
	}
	return at
}

func (w *window) shareWindow(i, j int) bool {
	return i >= 0 && j >= 0 && w.entries[j].millis-w.entries[i].millis <= w.counter.span
}

// sameValue returns the next entry in a direction that has the value of entry at and is within a span of it, or -1.
func (w *window) sameValue(at, direction int) int {
	entry := &w.entries[at]
	for i := at + direction; i >= 0 && i < len(w.entries); i += direction {
		if (w.entries[i].millis-entry.millis)*int64(direction) > w.counter.span {
			break
		}
		if w.entries[i].value == entry.value {
			return i
		}
	}
	return -1
}

// isBelow reports whether it is plain without counting that no window with the last entry has need.
func (w *window) isBelow(need int) bool {
	return len(w.entries) < need || w.mostValues > 0 && w.mostValues < need
}

// reaching returns need entries that share a window with the time millis, or nil.
func (w *window) reaching(need int, millis int64) []windowEntry {
	c := w.counter
	if w.isBelow(need) || c.isDistinct && !w.mayReach(need, millis) {
		return nil
	}
	// While events come in order, the window that ends here is the only one.
	if found := c.latest(w.between(millis-c.span, millis), need); found != nil {
		return found
	}
	near := w.between(millis-c.span, millis+c.span)
	for end, count := range c.slide(near) {
		if count >= need && near[end].millis >= millis {
			return c.latest(near[:end+1], need)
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

// inEpisode reports whether an episode comes within margin of millis. w may be nil.
func (w *window) inEpisode(millis, margin int64) bool {
	return w != nil && slices.ContainsFunc(w.episodes, func(e episode) bool { return e.near(millis, margin) })
}

func (e episode) near(millis, margin int64) bool {
	return e.first-margin <= millis && millis <= e.last+margin
}

// startsEpisode records that the group is over the threshold at millis, and
// reports whether that is news: whether no known episode is within a span of it.
func (w *window) startsEpisode(evidence []windowEntry, millis int64) bool {
	joined := episode{min(evidence[0].millis, millis), max(evidence[len(evidence)-1].millis, millis)}
	known := len(w.episodes)
	w.episodes = slices.DeleteFunc(w.episodes, func(e episode) bool {
		near := e.near(millis, w.counter.span)
		if near {
			joined = episode{min(joined.first, e.first), max(joined.last, e.last)}
		}
		return near
	})
	isNews := len(w.episodes) == known
	at, _ := slices.BinarySearchFunc(w.episodes, joined, func(a, b episode) int { return cmp.Compare(a.first, b.first) })
	w.episodes = slices.Insert(w.episodes, at, joined)
	w.episodes = keepNear(w.episodes, maxEpisodes, millis, func(e episode) int64 { return e.first })
	return isNews
}

// dropBefore forgets the entries before millis, once the peaks have counted them.
func (w *window) dropBefore(millis int64) {
	if old := w.search(millis); old > 0 {
		w.settle()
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
		millis = max(millis, w.episodes[n-1].last)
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
	w.episodes = slices.DeleteFunc(w.episodes, func(e episode) bool { return e.last < limit })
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
		out.Int(e.last)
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
