// Package names gives a name to events that carry only the id of a table or
// volume. It learns the names from successful requests that carry both.
package names

import (
	"iter"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	table ledger.Table = "securable names"

	segmentSize = 250 // entries under one key of the ledger
	namesPerID  = 8   // how many of an id's latest entries are searched

	longestID   = 64
	longestName = 3*255 + 2 // a catalog, a schema and a table of the greatest length
)

// Resolver holds the names that were used most recently. It is for one goroutine.
//
// Its entries form a queue that is stored in segments, so that a commit writes only the
// queue's end. When the queue is full the oldest segment goes, and an entry that is
// still in use has been added again before that.
type Resolver struct {
	capacity  int // of the queue
	queue     []entry
	positions map[string]int64 // of each id's latest entry

	hasForgotten bool

	// Positions count from the first entry ever added.
	first                int64 // of queue[0]
	savedFirst, savedEnd int64 // The entries between these are in the ledger, and have not changed.
}

// entry says that an id had a name from some time on.
type entry struct {
	id, name string
	millis   int64 // the time of the earliest event that gave the name
	latest   int64 // the time of the latest such event since the start; the ledger does not hold it
	previous int64 // the position of the id's entry before this one, or -1
}

// Load returns the Resolver that tx holds. It keeps up to capacity names.
func Load(tx *ledger.Tx, capacity int) *Resolver {
	r := &Resolver{capacity: capacity, positions: map[string]int64{}}
	for key, value := range tx.From(table, "") {
		if len(r.queue) == 0 {
			r.first = ledger.KeyNumber(key)
			r.savedFirst = r.first
		}
		for value.More() {
			r.add(entry{id: value.Text(), name: value.Text(), millis: value.Int()})
		}
	}
	r.savedEnd = r.end()
	return r
}

// Learn takes the names that an event gives to ids. The names of its other ids count as recently used.
func (r *Resolver) Learn(e *audit.Event) {
	for s := range securablesWithID(e) {
		if Teaches(e, s) {
			r.learn(s, e.Time.UnixMilli())
		} else if position, known := r.inForce(s.ID, e.Time.UnixMilli()); known {
			r.renew(position)
		}
	}
}

// Teaches reports whether the event shows that the id of one of its securables has that full name.
// A request that failed does not, since it may pair an id with any name.
func Teaches(e *audit.Event, s *audit.Securable) bool {
	isFullName := s.Catalog != audit.Unknown && s.Catalog != audit.None && strings.Count(s.Name, ".") == 2
	return e.Outcome == audit.Success && isFullName && len(s.ID) <= longestID && len(s.Name) <= longestName
}

// HasBareID reports whether any of the event's securables has an id but no name.
func HasBareID(e *audit.Event) bool {
	for s := range securablesWithID(e) {
		if s.Name == "" {
			return true
		}
	}
	return false
}

// Name gives each bare id of the event the name that it had at the event's time, or else the
// first that it got later. It reports whether it knew any. It only reads the Resolver.
func (r *Resolver) Name(e *audit.Event) (named bool) {
	for s := range securablesWithID(e) {
		if s.Name != "" {
			continue
		}
		if position, known := r.inForce(s.ID, e.Time.UnixMilli()); known {
			s.Name = r.at(position).name
			s.Catalog, _, _ = strings.Cut(s.Name, ".")
			named = true
		}
	}
	return named
}

func securablesWithID(e *audit.Event) iter.Seq[*audit.Securable] {
	return func(yield func(*audit.Securable) bool) {
		if e.Securable.ID != "" && !yield(&e.Securable) {
			return
		}
		for i := range e.MoreSecurables {
			if s := &e.MoreSecurables[i]; s.ID != "" && !yield(s) {
				return
			}
		}
	}
}

func (r *Resolver) learn(s *audit.Securable, millis int64) {
	position, known := r.inForce(s.ID, millis)
	if !known {
		r.add(entry{id: strings.Clone(s.ID), name: strings.Clone(s.Name), millis: millis})
		return
	}
	switch current := r.at(position); {
	case current.name != s.Name && (current.millis != millis || current.name < s.Name):
		r.rename(current, strings.Clone(s.Name), millis)
	case millis < current.millis:
		current.millis = millis
		r.savedEnd = min(r.savedEnd, position)
	default:
		if current.name == s.Name {
			current.latest = max(current.latest, millis)
		}
		r.renew(position)
	}
}

// rename gives current's id another name from millis on. If a later event has
// already given the old name, the id has got that back, and it holds again from then on.
func (r *Resolver) rename(current *entry, name string, millis int64) {
	back := entry{id: current.id, name: current.name, millis: current.latest}
	isInterrupted := current.millis <= millis && millis <= back.millis && current.millis < back.millis
	if isInterrupted {
		current.latest = current.millis
		r.add(back)
	}
	r.add(entry{id: back.id, name: name, millis: millis})
}

// renew adds an entry again if it has reached the older half of a full queue.
func (r *Resolver) renew(position int64) {
	if r.end()-position > int64(r.capacity/2) {
		r.add(*r.at(position))
	}
}

// inForce returns the position of the entry that holds at a time.
func (r *Resolver) inForce(id string, millis int64) (best int64, known bool) {
	best, known = r.positions[id]
	if !known {
		return 0, false
	}
	position := r.at(best).previous
	for n := 1; n < namesPerID && position >= r.first; n++ {
		if r.at(position).fitsBetter(r.at(best), millis) {
			best = position
		}
		position = r.at(position).previous
	}
	return best, true
}

// fitsBetter prefers the latest entry up to millis, and then the earliest after it.
// Equal times go by the name, so that the order of reading does not matter.
func (e *entry) fitsBetter(other *entry, millis int64) bool {
	switch {
	case e.millis == other.millis:
		return e.name > other.name
	case e.millis <= millis && other.millis <= millis:
		return e.millis > other.millis
	}
	return e.millis < other.millis
}

// HasForgotten reports whether the Resolver has had to drop an id since it was loaded.
func (r *Resolver) HasForgotten() bool { return r.hasForgotten }

func (r *Resolver) at(position int64) *entry { return &r.queue[position-r.first] }

func (r *Resolver) end() int64 { return r.first + int64(len(r.queue)) }

func (r *Resolver) add(e entry) {
	if len(r.queue) >= r.capacity {
		r.dropOldestSegment()
	}
	e.latest = max(e.latest, e.millis)
	e.previous = -1
	if previous, known := r.positions[e.id]; known {
		e.previous = previous
	}
	r.positions[e.id] = r.end()
	r.queue = append(r.queue, e)
}

func (r *Resolver) dropOldestSegment() {
	for _, e := range r.queue[:segmentSize] {
		if r.positions[e.id] == r.first {
			delete(r.positions, e.id)
			r.hasForgotten = true
		}
		r.first++
	}
	clear(r.queue[:segmentSize])
	r.queue = r.queue[segmentSize:]
}

// Save writes what has changed. A segment's key is the position of its first entry.
func (r *Resolver) Save(changes *ledger.Changes) {
	if r.savedEnd == r.end() {
		return
	}
	for start := r.savedFirst; start < r.first; start += segmentSize {
		changes.Delete(table, ledger.Key(start))
	}
	var value ledger.Writer
	for start := max(r.first, r.savedEnd-r.savedEnd%segmentSize); start < r.end(); start += segmentSize {
		value = value[:0]
		for _, e := range r.queue[start-r.first : min(start+segmentSize, r.end())-r.first] {
			value.String(e.id)
			value.String(e.name)
			value.Int(e.millis)
		}
		changes.Put(table, ledger.Key(start), value)
	}
	r.savedFirst = r.first
	r.savedEnd = r.end()
}
