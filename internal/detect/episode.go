package detect

import (
	"cmp"
	"slices"
)

// A rule with a window raises at most one finding for a group and a day: when the first window that ends on that day
// is over its threshold. The finding covers the events of the rest of the day, and of the window after it.
//
// More events can only make that happen, or make it happen earlier. So the order of a day's events cannot
// change which findings there are, as it would if a pause between two bursts made them two findings.

const maxEpisodes = 256

// episode is a day's finding: the time of its first event, and of the one at which the threshold was reached.
// It may also be the end of a day on which a reported burst went on; see extendCover.
type episode struct{ first, raised int64 }

// coveredUntil returns the end of what the findings of the days before millis cover.
// Events up to then count towards no other finding. w may be nil, as in the next four.
func (w *window) coveredUntil(millis int64) int64 {
	if w == nil {
		return 0
	}
	for _, e := range slices.Backward(w.episodes) {
		if dayOf(e.raised) < dayOf(millis) {
			return e.raised + w.counter.span
		}
	}
	return 0
}

// episodeOn returns the first episode of the day of millis, or nil.
func (w *window) episodeOn(millis int64) *episode {
	if w == nil {
		return nil
	}
	for i := range w.episodes {
		if dayOf(w.episodes[i].raised) == dayOf(millis) {
			return &w.episodes[i]
		}
	}
	return nil
}

// reach returns the end of the last window that an event at millis can change. Adding the event may remove
// an entry up to a span later (see thin). If the day's finding rests on that entry, it must be worked out again.
func (w *window) reach(millis, span int64) int64 {
	if today := w.episodeOn(millis); today != nil && today.raised <= millis+2*span {
		return max(millis+span, today.raised)
	}
	return millis + span
}

// hasReported reports whether a finding at millis would repeat one. That is one
// of the same day, or one that follows closely and was read before a late file.
func (w *window) hasReported(millis int64) bool {
	return w != nil && slices.ContainsFunc(w.episodes, func(e episode) bool {
		return e.raised >= dayOf(millis).millis() && e.raised <= max(endOfDay(millis), millis+w.counter.span)
	})
}

// covers reports whether an event at millis belongs to a finding, if those begin earlier by margin.
func (w *window) covers(millis, margin int64) bool {
	return w != nil && slices.ContainsFunc(w.episodes, func(e episode) bool {
		return e.first-margin <= millis && millis <= max(endOfDay(e.raised), e.raised+w.counter.span)
	})
}

// record keeps an episode, unless its day has an earlier one. It reports whether it did.
func (w *window) record(next episode) bool {
	if known := w.episodeOn(next.raised); known != nil {
		if known.raised < next.raised {
			return false
		}
		*known = next
		return true
	}
	w.insert(next)
	return true
}

func (w *window) insert(next episode) {
	at, _ := slices.BinarySearchFunc(w.episodes, next, func(a, b episode) int { return cmp.Compare(a.raised, b.raised) })
	w.episodes = slices.Insert(w.episodes, at, next)
	w.episodes = keepNear(w.episodes, maxEpisodes, next.raised, func(e episode) int64 { return e.raised })
}

// extendCover keeps a burst that goes on for days from raising a finding on each. It looks at the last entry
// before today. If a finding covers a part of that entry's day, and the group was at its need once more by then,
// the finding covers the window after that entry too. Only a day that is over can be judged so.
func (w *window) extendCover(today hour, need func(end int64) int) {
	before := w.search(today.millis())
	if before == 0 || len(w.episodes) == 0 {
		return
	}
	end := w.entries[before-1].millis
	span := w.counter.span
	latest := w.coveredUntil(today.millis()) - span
	if latest >= end || latest+span < dayOf(end).millis() {
		return
	}
	from := end - span
	if dayOf(latest) < dayOf(end) {
		from = max(from, latest+1)
	}
	if counted := w.counter.counted(w.between(from, end), w.counter.maxEntries); len(counted) >= need(end) {
		w.insert(episode{counted[0].millis, end})
	}
}

// windowFinding returns the finding of a group's day. evidence is in order, and raised is the entry that ends its window.
func windowFinding(r *rule, v *view, group uint64, evidence []windowEntry, raised windowEntry) Finding {
	f := newFinding(r, v, combine(group, uint64(dayOf(raised.millis))), raised)
	f.first = evidence[0].millis
	f.reason.count = len(evidence)
	for _, entry := range evidence[max(0, len(evidence)-maxThreshold):] {
		f.IDs = append(f.IDs, entry.id)
	}
	f.IDs = slices.Compact(append(f.IDs, raised.id)) // One event may take two steps.
	return f
}

// prolonging returns what an event is to other rules if it follows the finding of its group and day.
func prolonging(r *rule, v *view, group uint64) Finding {
	f := newFinding(r, v, combine(group, uint64(dayOf(v.millis))), v.entry())
	f.status = prolonged
	f.lastsUntil = f.raised
	return f
}
