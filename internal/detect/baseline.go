package detect

import (
	"cmp"
	"slices"
)

// peak is the busiest of a group's windows that end on one day.
type peak struct {
	end   int64
	count int
}

func (p peak) day() hour { return dayOf(p.end) }

// settle brings the peaks up to date with the entries. It runs about once a day for each window.
func (w *window) settle() {
	from := w.unsettled.millis()
	isCurrent := w.unsettled == never
	w.unsettled = never
	if isCurrent || w.counter.times == 0 {
		return
	}
	entries := w.entries[w.search(from-w.counter.span):]
	for end, count := range w.counter.slide(entries) {
		next := peak{entries[end].millis, count}
		i, found := slices.BinarySearchFunc(w.peaks, next.day(), func(p peak, day hour) int { return cmp.Compare(p.day(), day) })
		if !found {
			w.peaks = slices.Insert(w.peaks, i, next)
		} else if known := w.peaks[i]; count > known.count || count == known.count && next.end < known.end {
			w.peaks[i] = next
		}
	}
	w.prunePeaks(from)
}

// prunePeaks drops the peaks that can neither raise the threshold nor be the highest.
// Old ones are left to expire, because now may come from an event with a wrong date.
func (w *window) prunePeaks(now int64) {
	highestLater := 0
	for i := len(w.peaks) - 1; i >= 0; i-- {
		p := w.peaks[i]
		if w.isMinor(p) && p.count <= highestLater {
			w.peaks = slices.Delete(w.peaks, i, i+1)
		} else if w.precedes(p, now) {
			highestLater = max(highestLater, p.count)
		}
	}
}

// isMinor reports whether p is too low to raise the threshold.
func (w *window) isMinor(p peak) bool {
	return float64(p.count)*w.counter.times <= float64(w.counter.threshold)
}

// precedes reports whether p is a baseline for an event at millis. A peak of the same day
// is not, since the order of reading would matter. Nor is one that shares a window with the event.
func (w *window) precedes(p peak, millis int64) bool {
	return p.day() < dayOf(millis) && p.end < millis-w.counter.span && p.day() >= dayOf(millis)-retention
}

// habit returns the highest count before millis, and the highest that was reached on two separate occasions.
// The second leaves out minor peaks, since it is chance which of those are still there.
func (w *window) habit(millis int64) (once, twice int) {
	var highest peak
	for _, p := range w.peaks {
		if p.count > highest.count && w.precedes(p, millis) {
			highest = p
		}
	}
	for _, p := range w.peaks {
		apart := max(p.end-highest.end, highest.end-p.end)
		if !w.isMinor(p) && apart > 2*w.counter.span && w.precedes(p, millis) {
			twice = max(twice, p.count)
		}
	}
	return highest.count, twice
}

// exceptedMark joins the space of a counter and the key of an exception.
const exceptedMark = "!"

// exceptedSpace returns the space of the windows whose events an exception with that key keeps from c.
func (en *Engine) exceptedSpace(c *counter, key string) space {
	if en.excepted[c] == nil {
		en.excepted[c] = map[string]space{}
	}
	sp, ok := en.excepted[c][key]
	if !ok {
		sp = newSpace(c.space.name + exceptedMark + key)
		en.excepted[c][key] = sp
	}
	return sp
}

// habit is window.habit, plus the habits that the group had under exceptions that are over.
func (en *Engine) habit(r *rule, v *view, w *window, millis int64) (once, twice int) {
	once, twice = w.habit(millis)
	for key, sp := range en.excepted[w.counter] {
		excepted := en.windows.find(sp, w.group)
		if excepted == nil || r.stillExcepts(key, v.Actor, millis) {
			continue
		}
		if excepted.unsettled < dayOf(millis) {
			excepted.settle()
		}
		moreOnce, moreTwice := excepted.habit(millis)
		once += moreOnce
		twice += moreTwice
	}
	return once, twice
}
