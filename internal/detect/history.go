package detect

import (
	"slices"
	"sort"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	// learningDays is on how many days an actor must have been seen before it is compared with its past.
	learningDays = 7
	retention    = 90 * day
	// idleRetention is how long it is remembered that an actor or token exists.
	idleRetention = 400 * day
	shortestIdle  = 7 * day

	// maxValues bounds one kind of value in one history.
	maxValues = 16_384
)

// history is what is known of the past of an actor or a token, or a part of the account's.
type history struct {
	row
	days calendar
	sets []valueSet
}

// valueSet holds the values of one kind, such as the networks that one rule has seen.
type valueSet struct {
	kind   uint32
	recent uint32      // the index of the value that was found last
	values []seenValue // by hash
}

type seenValue struct {
	hash    uint32
	first   hour
	lastDay hour
}

func newHistory() *history { return &history{} }

// silenceBefore returns the length of the silence that ended on the day of at, or on the day before. h may be nil.
func (h *history) silenceBefore(at hour) hour {
	if h == nil {
		return 0
	}
	back := at.startOfDay()
	previous := h.days.latestBefore(back)
	if previous == back-day {
		back = previous
		previous = h.days.latestBefore(back)
	}
	if previous == 0 {
		return 0
	}
	return back - previous
}

func (h *history) set(kind uint32) *valueSet {
	for i := range h.sets {
		if h.sets[i].kind == kind {
			return &h.sets[i]
		}
	}
	return nil
}

func (s *valueSet) search(value uint64) (int, bool) {
	hash := shortHash(value)
	// Most events come from where their actor's last one did, and many are on the same object.
	if i := int(s.recent); i < len(s.values) && s.values[i].hash == hash {
		return i, true
	}
	i := sort.Search(len(s.values), func(i int) bool { return s.values[i].hash >= hash })
	s.recent = uint32(i)
	return i, i < len(s.values) && s.values[i].hash == hash
}

// shortHash halves the memory of a history. In a full set, 4 in a million new values pass for known ones.
func shortHash(value uint64) uint32 { return uint32(value >> 32) }

// lookUp returns a value's record, in which first is never if the value is unknown. h may be nil.
func (h *history) lookUp(kind uint32, value uint64) seenValue {
	if h != nil {
		if set := h.set(kind); set != nil {
			if i, found := set.search(value); found {
				return set.values[i]
			}
		}
	}
	return seenValue{first: never}
}

// isKnown reports whether the value has been seen, and not too long before the event.
func (s seenValue) isKnown(v *view) bool { return s.first != never && s.lastDay >= v.staleBefore }

// isEarlier reports whether the value is known from a day before the event's.
func (s seenValue) isEarlier(v *view) bool { return s.isKnown(v) && s.first < v.hour.startOfDay() }

// see records a value. It returns when that was first seen, and whether the history changed.
// A value that was last seen before staleBefore starts anew, whether or not it has expired yet.
func (h *history) see(kind uint32, value uint64, at, staleBefore hour) (first hour, changed bool) {
	set := h.set(kind)
	if set == nil {
		h.sets = append(h.sets, valueSet{kind: kind})
		set = &h.sets[len(h.sets)-1]
	}
	i, found := set.search(value)
	if !found {
		set.values = slices.Insert(set.values, i, seenValue{shortHash(value), at, at.startOfDay()})
		if len(set.values) > maxValues {
			set.forgetOldest()
		}
		return at, true
	}
	seen := &set.values[i]
	before := *seen
	if seen.lastDay < staleBefore {
		seen.first = at
	}
	seen.first = min(seen.first, at)
	seen.lastDay = max(seen.lastDay, at.startOfDay())
	return seen.first, *seen != before
}

// forgetOldest drops an eighth of the values: those unused for longest, and among these the ones known least long.
func (s *valueSet) forgetOldest() {
	// Sorting plain numbers is several times faster, and leaves the values in their order.
	worth := func(v seenValue) int64 { return int64(v.lastDay)<<32 - int64(v.first) }
	worths := make([]int64, len(s.values))
	for i, v := range s.values {
		worths[i] = worth(v)
	}
	slices.Sort(worths)
	excess := len(worths) - maxValues*7/8
	limit := worths[excess]
	below, _ := slices.BinarySearch(worths, limit)
	ties := excess - below
	s.values = slices.DeleteFunc(s.values, func(v seenValue) bool {
		if worth(v) == limit && ties > 0 {
			ties--
			return true
		}
		return worth(v) < limit
	})
}

// shed keeps everything: with values missing, a history would call known things new.
func (h *history) shed() {}

func (h *history) bytes() int {
	const setBytes, valueBytes = 32, 12
	size := h.days.bytes()
	for _, set := range h.sets {
		size += setBytes + valueBytes*len(set.values)
	}
	return size
}

func (h *history) latest() int64 { return h.days.latestBefore(never).millis() }

func (h *history) expire(floor int64) (changed, left bool) {
	before := h.bytes()
	limit := hourOf(floor) - retention
	for i := range h.sets {
		h.sets[i].values = slices.DeleteFunc(h.sets[i].values, func(seen seenValue) bool { return seen.lastDay < limit })
	}
	h.sets = slices.DeleteFunc(h.sets, func(set valueSet) bool { return len(set.values) == 0 })
	h.days.dropBefore(hourOf(floor) - idleRetention)
	return h.bytes() != before, len(h.days) > 0
}

// hasCalendar starts a stored history. In state format 2 an hour did, which is never negative.
const hasCalendar = -1

func (h *history) encode(w *ledger.Writer) {
	w.Int(hasCalendar)
	h.days.encode(w)
	w.Int(int64(len(h.sets)))
	for _, set := range h.sets {
		w.Int(int64(set.kind))
		w.Int(int64(len(set.values)))
		for _, seen := range set.values {
			w.Int(int64(seen.hash))
			w.Int(int64(seen.first))
			w.Int(int64(seen.lastDay - seen.first))
		}
	}
}

func (h *history) decode(r *ledger.Reader) {
	if first := r.Int(); first == hasCalendar {
		h.days.decode(r)
	} else {
		h.days = calendarOfFormat2(hour(first), r)
	}
	for sets := r.Int(); sets > 0 && r.More(); sets-- {
		set := valueSet{kind: uint32(r.Int())}
		for values := r.Int(); values > 0 && r.More(); values-- {
			seen := seenValue{hash: uint32(r.Int()), first: hour(r.Int())}
			seen.lastDay = seen.first + hour(r.Int())
			set.values = append(set.values, seen)
		}
		h.sets = append(h.sets, set)
	}
}
