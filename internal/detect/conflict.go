package detect

import (
	"cmp"
	"errors"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// maxSightings bounds what is kept for one actor under one rule.
const maxSightings = 32

// conflict is the kind of rule that fires when two events of one actor and group differ in both of two fields.
type conflict struct{ fields []field }

// sighting is a group, such as a session, with one pair of values, on one day.
type sighting struct {
	group       uint64
	values      [2]uint64
	first, last int64
	id          audit.Fingerprint // of its first event
}

func (s sighting) start() windowEntry { return windowEntry{millis: s.first, id: s.id} }

func (s *sighting) conflictsWith(other *sighting, span int64) bool {
	differs := s.group == other.group && s.values[0] != other.values[0] && s.values[1] != other.values[1]
	return differs && s.first-span <= other.last && other.first-span <= s.last
}

// sightings are kept by actor and not by group, because some clients start a new session for each request.
type sightings struct {
	row
	list []sighting
}

func compileConflict(r *rule) (kind, error) {
	if len(r.Differ) != 2 {
		return nil, errors.New("differ must name two fields")
	}
	read, err := r.compileFields("differ", r.Differ)
	return &conflict{read}, err
}

// sighting returns false for an event that lacks one of the values.
func (c *conflict) sighting(r *rule, v *view) (sighting, bool) {
	s := sighting{group: r.by(v), first: v.millis, last: v.millis, id: v.Fingerprint}
	if s.group == 0 || v.actor == 0 {
		return s, false
	}
	s.values = [2]uint64{c.fields[0](v), c.fields[1](v)}
	return s, s.values[0] != 0 && s.values[1] != 0
}

// judge raises one finding for a group, on the day on which it first has a conflict.
func (c *conflict) judge(en *Engine, t *trigger, v *view) []Finding {
	r := t.rule
	next, ok := c.sighting(r, v)
	if !ok {
		return nil
	}
	known := en.sightings.get(r.space, v.actor)
	merged := known.add(next, r.span)
	en.sightings.changed(known)
	if merged.id == next.id {
		en.final.keep(v)
	}
	if !known.hasConflictWith(&merged, r.span) {
		return nil
	}
	group := combine(v.actor, merged.group)
	raisedOn, isFirst := en.fold(r, group, v)
	if raisedOn != dayOf(v.millis) {
		return nil
	}
	pair, last := known.firstConflict(merged.group, r.span)
	f := windowFinding(r, v, group, pair, pair[1])
	f.lastsUntil = windowEntry{millis: last, id: f.raised.id}
	if !isFirst {
		f.status = repeated
	}
	return []Finding{f}
}

func (s *sightings) hasConflictWith(other *sighting, span int64) bool {
	for i := range s.list {
		if s.list[i].conflictsWith(other, span) {
			return true
		}
	}
	return false
}

// firstConflict returns the starts of the two sightings of a group that were the first to conflict, and the last time of any that do.
func (s *sightings) firstConflict(group uint64, span int64) (pair []windowEntry, last int64) {
	for _, later := range s.list {
		for _, earlier := range s.list {
			if later.group != group || !later.conflictsWith(&earlier, span) || earlier.start().compare(later.start()) > 0 {
				continue
			}
			last = max(last, earlier.last, later.last)
			if pair == nil || cmp.Or(later.start().compare(pair[1]), earlier.start().compare(pair[0])) < 0 {
				pair = []windowEntry{earlier.start(), later.start()}
			}
		}
	}
	return pair, last
}

func (*conflict) teach(*Engine, *trigger, *view) {}

func (c *conflict) isEvidence(en *Engine, t *trigger, v *view) (may, sure bool) {
	s, ok := c.sighting(t.rule, v)
	return ok, ok && en.folds.find(t.rule.space, combine(v.actor, s.group)) != nil
}

// add returns the sighting that next has become a part of.
func (s *sightings) add(next sighting, span int64) sighting {
	for i := len(s.list) - 1; i >= 0; i-- {
		if known := &s.list[i]; known.group == next.group && known.values == next.values && dayOf(known.last) == dayOf(next.last) {
			if next.start().compare(known.start()) < 0 {
				known.first = next.first
				known.id = next.id
			}
			known.last = max(known.last, next.last)
			return *known
		}
	}
	if len(s.list) >= maxSightings {
		// One that is long over goes first, then one that never came again, then the oldest.
		i := slices.IndexFunc(s.list, func(old sighting) bool { return old.last < next.first-span-dayMillis })
		if i < 0 {
			i = max(0, slices.IndexFunc(s.list, func(old sighting) bool { return old.first == old.last }))
		}
		s.list = slices.Delete(s.list, i, i+1)
	}
	s.list = append(s.list, next)
	return next
}

func (s *sightings) bytes() int { return 56 * len(s.list) }

func (s *sightings) latest() (millis int64) {
	for _, known := range s.list {
		millis = max(millis, known.last)
	}
	return millis
}

func (s *sightings) expire(floor int64) (changed, left bool) {
	before := len(s.list)
	s.dropBefore(floor - dayMillis)
	return len(s.list) != before, len(s.list) > 0
}

func (s *sightings) dropBefore(millis int64) {
	s.list = slices.Clone(slices.DeleteFunc(s.list, func(old sighting) bool { return old.last < millis }))
}

// shed keeps the last two days.
func (s *sightings) shed() { s.dropBefore(s.latest() - 2*dayMillis) }

func (s *sightings) encode(w *ledger.Writer) {
	w.Int(int64(len(s.list)))
	for _, known := range s.list {
		for _, word := range []uint64{known.group, known.values[0], known.values[1], known.id.Hi, known.id.Lo} {
			w.Word(word)
		}
		w.Int(known.first)
		w.Int(known.last)
	}
}

func (s *sightings) decode(r *ledger.Reader) {
	for n := r.Int(); n > 0 && r.More(); n-- {
		var known sighting
		for _, word := range []*uint64{&known.group, &known.values[0], &known.values[1], &known.id.Hi, &known.id.Lo} {
			*word = r.Word()
		}
		known.first = r.Int()
		known.last = r.Int()
		s.list = append(s.list, known)
	}
}
