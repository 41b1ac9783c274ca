package detect

import (
	"fmt"
	"iter"
	"slices"

	"github.com/zeebo/xxh3"
)

// A window holds usualEntries, and more if one day needs them or if it is compared with a baseline.
const usualEntries, maxEntries = 128, 2048

// counter says how to count a group's events within a sliding window of event time.
type counter struct {
	space                    space
	span                     int64 // in milliseconds
	threshold                int
	cellLength               int64 // in milliseconds; see window.thin
	usualEntries, maxEntries int
	times                    float64  // how far above its habit a group must be; 0 for no baseline
	excepted                 *counter // counts the events that exceptions keep from this one; nil without a baseline

	isDistinct bool
	distinct   []field
	ofObjects  bool
}

// addCounter gives r a counter. Its windows are stored under the rule's id followed by suffix.
func (r *rule) addCounter(suffix string, threshold int, distinct []string) (*counter, error) {
	if threshold < 1 || threshold > maxThreshold {
		return nil, fmt.Errorf("threshold must be from 1 to %d", maxThreshold)
	}
	read, err := r.compileFields("distinct", distinct)
	if err != nil {
		return nil, err
	}
	c := r.plainCounter(suffix)
	c.threshold = threshold
	c.usualEntries = max(c.usualEntries, 10*threshold)
	c.maxEntries = max(c.maxEntries, 10*threshold)
	c.isDistinct = len(distinct) > 0
	c.distinct = read
	c.ofObjects = slices.Contains(distinct, "object")
	if r.Baseline != nil && r.Baseline.Times > 0 {
		c.times = r.Baseline.Times
		c.usualEntries = c.maxEntries
		c.excepted = new(*c)
		c.excepted.space = newSpace(c.space.name + "/excepted")
	}
	return c, nil
}

// plainCounter gives r a counter whose entries the caller makes.
func (r *rule) plainCounter(suffix string) *counter {
	c := &counter{
		space: newSpace(r.ID + suffix), span: r.span, cellLength: r.span, threshold: 1,
		usualEntries: usualEntries, maxEntries: maxEntries, isDistinct: true,
	}
	r.counters = append(r.counters, c)
	return c
}

func (c *counter) entry(v *view) windowEntry {
	entry := v.entry()
	if c.ofObjects && isAnonymous(v.Event) {
		entry.value = v.Fingerprint.Lo
		return entry
	}
	for _, read := range c.distinct {
		value := read(v)
		if value == 0 {
			value = xxh3.HashString("")
		}
		entry.value = entry.value*31 + value // This is part of the state format.
	}
	return entry
}

// cell returns the first and last millisecond of the cell that holds millis. No cell crosses midnight
// or the end of what an earlier finding covers, since the entries on either side count differently.
func (c *counter) cell(millis, covered int64) (first, last int64) {
	first = millis - (millis-dayOf(millis).millis())%c.cellLength
	last = min(first+c.cellLength-1, endOfDay(millis))
	if millis <= covered {
		return first, min(last, covered)
	}
	return max(first, covered+1), last
}

// slide yields each index of entries with the count of the window that ends there.
func (c *counter) slide(entries []windowEntry) iter.Seq2[int, int] {
	return func(yield func(end, count int) bool) {
		occurrences := map[uint64]int{}
		start := 0
		for end, entry := range entries {
			for ; entry.millis-entries[start].millis > c.span; start++ {
				if value := entries[start].value; occurrences[value] > 1 {
					occurrences[value]--
				} else {
					delete(occurrences, value)
				}
			}
			count := end + 1 - start
			if c.isDistinct {
				occurrences[entry.value]++
				count = len(occurrences)
			}
			if !yield(end, count) {
				return
			}
		}
	}
}

// values is a sorted set. It is seldom large, and then costs far less than a map.
type values []uint64

// add reports whether the value is new.
func (s *values) add(value uint64) bool {
	at, found := slices.BinarySearch(*s, value)
	if !found {
		*s = slices.Insert(*s, at, value)
	}
	return !found
}

// countValues returns how many different values the entries have, up to limit.
func countValues(entries []windowEntry, limit int) int {
	seen := make(values, 0, min(limit, len(entries)))
	for i := 0; i < len(entries) && len(seen) < limit; i++ {
		seen.add(entries[i].value)
	}
	return len(seen)
}

// counted returns the entries that count, up to limit: all of them, or the first of each value.
func (c *counter) counted(entries []windowEntry, limit int) (counted []windowEntry) {
	var seen values
	for i := 0; i < len(entries) && len(counted) < limit; i++ {
		if !c.isDistinct || seen.add(entries[i].value) {
			counted = append(counted, entries[i])
		}
	}
	return counted
}

// window returns a group's window, which the caller must then report as changed.
func (en *Engine) window(c *counter, group uint64) *window {
	w := en.windows.get(c.space, group)
	w.counter = c
	return w
}

// addEntry adds the event in hand to a window, as entry.
func (en *Engine) addEntry(w *window, v *view, entry windowEntry, covered int64) effect {
	result := w.add(entry, covered)
	if result == raises {
		en.final.keep(v)
	}
	en.windows.changed(w)
	return result
}
