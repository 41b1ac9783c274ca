package report

import "time"

// widen makes the span from first to last cover t. A zero first is no span yet.
func widen(first, last *time.Time, t time.Time) {
	if first.IsZero() || t.Before(*first) {
		*first = t
	}
	if t.After(*last) {
		*last = t
	}
}
