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

// habit returns the highest of the peaks before millis, and the highest that was reached on two separate occasions.
// The second leaves out minor peaks, since it is chance which of those are still there.
func (w *window) habit(peaks []peak, millis int64) (once, twice int) {
	var highest peak
	for _, p := range peaks {
		if p.count > highest.count && w.precedes(p, millis) {
			highest = p
		}
	}
	for _, p := range peaks {
		apart := max(p.end-highest.end, highest.end-p.end)
		if !w.isMinor(p) && apart > 2*w.counter.span && w.precedes(p, millis) {
			twice = max(twice, p.count)
		}
	}
	return highest.count, twice
}

// habit is window.habit for the group's own peaks. Once no exception applies to the
// group, the peaks of its excepted events count too, so that an exception's end raises nothing.
func (en *Engine) habit(r *rule, v *view, w *window, millis int64) (once, twice int) {
	var excepted *window
	if c := w.counter.excepted; c != nil {
		excepted = en.windows.find(c.space, w.group)
	}
	if excepted == nil || r.mayExcept(v.Actor, millis) {
		return w.habit(w.peaks, millis)
	}
	if excepted.unsettled < dayOf(millis) {
		excepted.settle()
	}
	once, twice = w.habit(slices.Concat(w.peaks, excepted.peaks), millis)
	ongoing := excepted.ongoingPeak(dayOf(millis))
	return max(once, ongoing), max(twice, ongoing)
}

// ongoingPeak returns the highest peak of the last few days, if it was not the only one.
// That is the size of a job which began too recently to have been seen on two separate occasions.
func (w *window) ongoingPeak(today hour) (highest int) {
	from := (today - 2*day).millis() - 2*w.counter.span
	days := 0
	for _, p := range w.peaks {
		if p.day() < today && !w.isMinor(p) {
			days++
			if p.end >= from {
				highest = max(highest, p.count)
			}
		}
	}
	if days < 2 {
		return 0
	}
	return highest
}

// scalePeaks suits the peaks to a window that has become shorter. It takes a burst to have been even,
// which gives too little rather than too much. The entries that are left then raise the recent peaks again.
func (w *window) scalePeaks(oldSpan int64) {
	for i := range w.peaks {
		w.peaks[i].count = int(int64(w.peaks[i].count) * w.counter.span / oldSpan)
	}
}
