package metrics

import (
	"iter"
	"maps"
	"slices"
	"time"
)

// stepAt returns the values of the step that ends at or after at.
func (s *series) stepAt(at time.Time, step time.Duration) *values {
	end := StepEnd(at, step).UnixMilli()
	if s.history == nil {
		s.history = map[int64]*values{}
	}
	v := s.history[end]
	if v == nil {
		v = new(s.family.zero())
		s.history[end] = v
	}
	return v
}

// StepEnd returns the first multiple of step, counted from 1970, that is not before t.
func StepEnd(t time.Time, step time.Duration) time.Time {
	ms, size := t.UnixMilli(), step.Milliseconds()
	return time.UnixMilli((ms + size - 1) / size * size)
}

// History is one series at event time. A Registry keeps it if Options.Step is set.
type History struct {
	Labels []string // as in the Definition; empty where dropped
	series *series
	step   time.Duration
}

// Point is a series' value at one time.
type Point struct {
	Time       time.Time
	Value      float64  // a counter's value or a histogram's sum
	Cumulative []uint64 // a histogram's buckets, the last of which is +Inf
}

// Histories yields each metric that counts events, with its series in order.
func (r *Registry) Histories() iter.Seq2[Definition, []History] {
	return func(yield func(Definition, []History) bool) {
		for _, f := range r.families[:Detections+1] {
			var all []History
			for _, key := range slices.Sorted(maps.Keys(f.series)) {
				all = append(all, History{Labels: f.series[key].labels(), series: f.series[key], step: r.opts.Step})
			}
			if len(all) > 0 && !yield(f.Definition, all) {
				return
			}
		}
	}
}

// Points yields the series at every step up to last. It starts with a 0 one
// step before its first event, so that increase() sees that event; a
// detection's series starts at first. Each Point is valid until the next.
func (h History) Points(first, last time.Time) iter.Seq[Point] {
	return func(yield func(Point) bool) {
		if h.series.family.metric != Detections {
			first = time.UnixMilli(slices.Min(slices.Collect(maps.Keys(h.series.history)))).Add(-h.step)
		}
		p := Point{Cumulative: h.series.family.zero().counts}
		for p.Time = first; !p.Time.After(last); p.Time = p.Time.Add(h.step) {
			if v := h.series.history[p.Time.UnixMilli()]; v != nil {
				p.Value += v.value
				var total uint64
				for i, n := range v.counts {
					total += n
					p.Cumulative[i] += total
				}
			}
			if !yield(p) {
				return
			}
		}
	}
}
