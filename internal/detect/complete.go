package detect

import "slices"

// This file finds the window in which a group has taken all the steps of a sequence.

// linked returns the different values that a window holds from first to last.
func (en *Engine) linked(c *counter, group uint64, first, last int64) (linked values) {
	for _, entry := range en.windows.find(c.space, group).between(first, last) {
		linked.add(entry.value)
	}
	return linked
}

// complete returns the finding of the earliest window in which the group has taken every step,
// among those that hold a time from one to until.
func (s *sequence) complete(en *Engine, r *rule, v *view, group uint64, from, until int64) []Finding {
	episodes := en.windows.find(s.episodes.space, group)
	covered := episodes.coveredUntil(from)
	if today := episodes.episodeOn(from); today != nil && today.raised < from {
		return []Finding{prolonging(r, v, group)}
	}
	first, last := from-r.span, episodes.reach(until, r.span)
	if _, missing := s.taken(en, group, first, endOf(last), covered); missing != nil {
		return nil
	}
	all := s.windowsOf(en, s.steps, group, first, last)
	end, ok := nextEntry(all, endOf(max(from-1, covered)))
	for ok && end.millis <= last {
		evidence, missing := s.taken(en, group, end.millis-r.span, end, covered)
		if missing != nil {
			// Only an entry of the step that is missing can complete a later window.
			end, ok = nextEntry(s.windowsOf(en, missing, group, first, last), end)
			continue
		}
		f := windowFinding(r, v, group, evidence, end)
		if episodes.hasReported(end.millis) {
			f.status = repeated
		}
		for _, w := range all {
			f.lastsUntil = slices.MaxFunc([]windowEntry{f.lastsUntil, w.lastOfDay(end.millis)}, windowEntry.compare)
		}
		episodes = en.window(s.episodes, group)
		isEarliest := episodes.record(episode{f.first, end.millis})
		en.windows.changed(episodes)
		if !isEarliest {
			return nil
		}
		return []Finding{f}
	}
	return nil
}

// takers returns the keys of the windows in which a step of the group may have been taken from first to last.
func (s *sequence) takers(en *Engine, step step, group uint64, first, last int64) []uint64 {
	if step.anywhere {
		return en.linked(s.actors, group, first, last)
	}
	return []uint64{group}
}

// windowsOf returns the windows whose entries can complete some of a group's steps from first to last. Some may be nil.
func (s *sequence) windowsOf(en *Engine, steps []step, group uint64, first, last int64) (windows []*window) {
	for _, step := range steps {
		if step.anywhere {
			windows = append(windows, en.windows.find(s.actors.space, group))
		}
		for _, taker := range s.takers(en, step, group, first, last) {
			windows = append(windows, en.windows.find(step.counter.space, taker))
			if step.lasting != nil {
				windows = append(windows, en.windows.find(step.lasting.space, taker))
			}
		}
	}
	return windows
}

// taken returns, in order, the entries with which the group takes every step from first to end.
// If it does not, missing holds one step that it lacks. What it did up to covered does not count.
func (s *sequence) taken(en *Engine, group uint64, first int64, end windowEntry, covered int64) (evidence []windowEntry, missing []step) {
	afterCovered := max(first, covered+1)
	for i, step := range s.steps {
		from := afterCovered
		if step.anywhere {
			from = first // An actor's window serves several groups, so it is not thinned to suit this one.
		}
		var entries []windowEntry
		for _, taker := range s.takers(en, step, group, afterCovered, end.millis) {
			entries = merged(entries, step.entries(en, taker, from, end.millis))
		}
		entries = step.counter.counted(entries[:countUpTo(entries, end)], step.counter.threshold)
		if len(entries) < step.counter.threshold {
			return nil, s.steps[i : i+1]
		}
		evidence = merged(evidence, entries)
	}
	return evidence, nil
}

// entries returns, in order, those with which a group or an actor takes the step from first to last.
func (s step) entries(en *Engine, taker uint64, first, last int64) []windowEntry {
	entries := en.windows.find(s.counter.space, taker).between(first, last)
	if s.lasting == nil {
		return entries
	}
	return merged(entries, en.windows.find(s.lasting.space, taker).lastingIn(first, last))
}

// lastingIn returns the first entry of each finding that is present at some time from first to last. w may be nil.
func (w *window) lastingIn(first, last int64) (starts []windowEntry) {
	entries := w.between(dayOf(first).millis(), endOfDay(last))
	for i, entry := range entries {
		isSame := func(other windowEntry) bool {
			return other.value == entry.value && dayOf(other.millis) == dayOf(entry.millis)
		}
		isStart := !slices.ContainsFunc(entries[:i], isSame)
		if isStart && entry.millis <= last && slices.ContainsFunc(entries[search(entries, first):], isSame) {
			starts = append(starts, entry)
		}
	}
	return starts
}
