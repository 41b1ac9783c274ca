package detect

import (
	"fmt"
	"iter"
	"slices"

	"github.com/zeebo/xxh3"
)

// maxBaselineEntries bounds a window that is compared with a baseline, whose count may lie far above the threshold.
const maxBaselineEntries = 2048

// counter says how to count a group's events within a sliding window of event time.
type counter struct {
	space      space
	span       int64 // in milliseconds
	threshold  int
	maxEntries int
	times      float64 // how far above its habit a group must be; 0 for no baseline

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
	c.maxEntries = max(c.maxEntries, 10*threshold)
	c.isDistinct = len(distinct) > 0
	c.distinct = read
	c.ofObjects = slices.Contains(distinct, "object")
	if r.Baseline != nil && r.Baseline.Times > 0 {
		c.times = r.Baseline.Times
		c.maxEntries = max(c.maxEntries, maxBaselineEntries)
	}
	return c, nil
}

// plainCounter gives r a counter whose entries the caller makes.
func (r *rule) plainCounter(suffix string) *counter {
	c := &counter{space: newSpace(r.ID + suffix), span: r.span, threshold: 1, maxEntries: 128, isDistinct: true}
	r.counters = append(r.counters, c)
	return c
}

func (c *counter) entry(v *view) windowEntry {
	entry := windowEntry{millis: v.millis, id: v.Fingerprint}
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

// latest returns the last need entries that count, in time order, or nil if there are fewer.
func (c *counter) latest(entries []windowEntry, need int) []windowEntry {
	if len(entries) < need {
		return nil
	}
	if !c.isDistinct {
		return slices.Clone(entries[len(entries)-need:])
	}
	found := make([]windowEntry, 0, need)
	seen := make(values, 0, need)
	for _, entry := range slices.Backward(entries) {
		if !seen.add(entry.value) {
			continue
		}
		found = append(found, entry)
		if len(found) == need {
			slices.Reverse(found)
			return found
		}
	}
	return nil
}

// window returns a group's window, which the caller must then report as changed.
func (en *Engine) window(c *counter, group uint64) *window {
	w := en.windows.get(c.space, group)
	w.counter = c
	return w
}
