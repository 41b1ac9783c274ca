package detect

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// hour counts hours since 1970. History needs no finer time, and so rarely has to be written again.
type hour int32

const (
	day          hour = 24
	learningTime      = 7 * day
	retention         = 90 * day
	// idleRetention is how long it is remembered that an actor or token exists.
	idleRetention = 400 * day

	never hour = math.MaxInt32

	hourMillis = 3_600_000
	dayMillis  = 24 * hourMillis

	// maxValues bounds one kind of value in one history.
	maxValues = 16_384
)

func hourOf(millis int64) hour { return hour(max(0, millis) / hourMillis) }

func (h hour) millis() int64 { return int64(h) * hourMillis }

func (h hour) startOfDay() hour { return h - h%day }

// history is what is known of the past of an actor or a token, or a part of the account's.
type history struct {
	row
	first   hour // of the earliest event
	lastDay hour
	// The latest silence of a week or more lies between these two days.
	silentFrom, silentUntil hour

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

func newHistory() *history { return &history{first: never} }

// touch records activity, and reports whether that changed anything.
func (h *history) touch(at hour) bool {
	today := at.startOfDay()
	switch {
	case h.lastDay == 0:
		h.lastDay = today
	case today > h.lastDay:
		if today-h.lastDay >= learningTime {
			h.silentFrom = h.lastDay
			h.silentUntil = today
		}
		h.lastDay = today
	case today > h.silentFrom && today < h.silentUntil:
		// A late event splits the silence, and the longer part stays.
		if today-h.silentFrom >= h.silentUntil-today {
			h.silentUntil = today
		} else {
			h.silentFrom = today
		}
	case at >= h.first:
		return false
	}
	h.first = min(h.first, at)
	return true
}

// silenceBefore returns the length of the silence that ended on the day of at, or on the day before.
func (h *history) silenceBefore(at hour) hour {
	if h == nil || at < h.silentUntil || at >= h.silentUntil+2*day {
		return 0
	}
	return h.silentUntil - h.silentFrom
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

// firstSeen returns never for an unknown value.
func (h *history) firstSeen(kind uint32, value uint64) hour {
	if h == nil {
		return never
	}
	if set := h.set(kind); set != nil {
		if i, found := set.search(value); found {
			return set.values[i].first
		}
	}
	return never
}

// see records a value. It returns when that was first seen, and whether the history changed.
func (h *history) see(kind uint32, value uint64, at hour) (first hour, changed bool) {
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
	seen.first = min(seen.first, at)
	seen.lastDay = max(seen.lastDay, at.startOfDay())
	return seen.first, *seen != before
}

// forgetOldest drops an eighth of the values: those unused for longest, and among these the ones known least long.
func (s *valueSet) forgetOldest() {
	slices.SortStableFunc(s.values, func(a, b seenValue) int {
		return cmp.Or(cmp.Compare(b.lastDay, a.lastDay), cmp.Compare(a.first, b.first))
	})
	s.values = s.values[:maxValues*7/8]
	slices.SortFunc(s.values, func(a, b seenValue) int { return cmp.Compare(a.hash, b.hash) })
}

// shed keeps everything: with values missing, a history would call known things new.
func (h *history) shed() {}

func (h *history) bytes() int {
	const setBytes, valueBytes = 32, 12
	size := 0
	for _, set := range h.sets {
		size += setBytes + valueBytes*len(set.values)
	}
	return size
}

func (h *history) latest() int64 { return h.lastDay.millis() }

func (h *history) expire(floor int64) (changed, left bool) {
	before := h.bytes()
	limit := hourOf(floor) - retention
	for i := range h.sets {
		h.sets[i].values = slices.DeleteFunc(h.sets[i].values, func(seen seenValue) bool { return seen.lastDay < limit })
	}
	h.sets = slices.DeleteFunc(h.sets, func(set valueSet) bool { return len(set.values) == 0 })
	changed = h.bytes() != before
	if h.lastDay < limit && h.first != never {
		h.first = never // Whoever comes back now has to be learned again.
		changed = true
	}
	return changed, h.lastDay >= hourOf(floor)-idleRetention
}

func (h *history) encode(w *ledger.Writer) {
	for _, at := range []hour{h.first, h.lastDay, h.silentFrom, h.silentUntil} {
		w.Int(int64(at))
	}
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
	for _, at := range []*hour{&h.first, &h.lastDay, &h.silentFrom, &h.silentUntil} {
		*at = hour(r.Int())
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
