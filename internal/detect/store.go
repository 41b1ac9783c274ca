package detect

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// space keeps the rows of one rule, or of one part of a rule, apart from the others in a store.
type space struct {
	name string
	seed uint64
}

func newSpace(name string) space { return space{name, hash(name)} }

// unnamed is the space of rows that belong to no rule.
var unnamed space

// row is the part of a record that its store manages.
type row struct {
	space   *space
	group   uint64 // the hash of an actor, address, token or session
	size    int32  // as last added to the store's total
	unsaved bool
	stored  bool // the ledger has it
}

func (r *row) header() *row { return r }

func (r *row) ledgerKey() string { return ledger.Key(int64(r.group)) + r.space.name }

// rowBytes is about what a record costs in memory before it holds anything.
const rowBytes = 160

// record is what a store holds.
type record interface {
	comparable
	header() *row
	// bytes estimates the memory that the record's contents take.
	bytes() int
	// latest returns the time of the newest event, in milliseconds. The oldest records are evicted first.
	latest() int64
	// expire drops what no event from floor on needs, and reports whether that changed the record and whether anything is left.
	expire(floor int64) (changed, left bool)
	// shed drops what only a late delivery could still need. It is tried before eviction.
	shed()
	encode(w *ledger.Writer)
	decode(r *ledger.Reader)
}

// store is a ledger table that is held in memory, within a limit.
type store[R record] struct {
	table   ledger.Table
	blank   func() R
	limit   int // in bytes
	size    int
	records map[uint64]R
	spaces  map[string]*space
	unsaved []R
	deleted []string
}

func newStore[R record](table ledger.Table, limit int, blank func() R) *store[R] {
	return &store[R]{table: table, blank: blank, limit: limit, records: map[uint64]R{}, spaces: map[string]*space{}}
}

// load reads the table.
func (s *store[R]) load(tx *ledger.Tx) {
	const groupBytes = 8
	for key, value := range tx.From(s.table, "") {
		r := s.get(newSpace(key[groupBytes:]), uint64(ledger.KeyNumber(key)))
		r.decode(value)
		r.header().stored = true
		s.measure(r)
	}
}

// find returns nil if there is no such record.
func (s *store[R]) find(sp space, group uint64) R { return s.records[group^sp.seed] }

// get adds the record if it is missing. The caller must then call changed.
func (s *store[R]) get(sp space, group uint64) R {
	r, ok := s.records[group^sp.seed]
	if ok {
		return r
	}
	if s.spaces[sp.name] == nil {
		name := strings.Clone(sp.name) // It may be a part of a stored key.
		s.spaces[name] = &space{name, sp.seed}
	}
	r = s.blank()
	*r.header() = row{space: s.spaces[sp.name], group: group}
	s.records[group^sp.seed] = r
	return r
}

func (s *store[R]) measure(r R) {
	size := rowBytes + r.bytes()
	s.size += size - int(r.header().size)
	r.header().size = int32(size)
}

// changed has r written by the next save.
func (s *store[R]) changed(r R) {
	s.measure(r)
	if h := r.header(); !h.unsaved {
		h.unsaved = true
		s.unsaved = append(s.unsaved, r)
	}
}

// evict makes room in a full store, and returns how many records it dropped for that.
func (s *store[R]) evict() int {
	if s.size <= s.limit {
		return 0
	}
	for _, r := range s.records {
		before := r.bytes()
		r.shed()
		if r.bytes() != before {
			s.changed(r)
		}
	}
	oldestFirst := slices.SortedFunc(maps.Values(s.records), func(a, b R) int {
		return cmp.Or(cmp.Compare(a.latest(), b.latest()), cmp.Compare(a.header().group, b.header().group))
	})
	evicted := 0
	for s.size > s.limit*9/10 {
		s.drop(oldestFirst[evicted])
		evicted++
	}
	// A one-pass command never saves, so the list must not keep them alive.
	s.unsaved = slices.DeleteFunc(s.unsaved, func(r R) bool { return !r.header().unsaved })
	return evicted
}

func (s *store[R]) drop(r R) {
	h := r.header()
	delete(s.records, h.group^h.space.seed)
	s.size -= int(h.size)
	h.unsaved = false
	if h.stored {
		s.deleted = append(s.deleted, h.ledgerKey())
	}
}

func (s *store[R]) expire(floor int64) {
	for _, r := range s.records {
		if changed, left := r.expire(floor); !left {
			s.drop(r)
		} else if changed {
			s.changed(r)
		}
	}
}

func (s *store[R]) save(changes *ledger.Changes) {
	for _, key := range s.deleted {
		changes.Delete(s.table, key)
	}
	// bbolt writes sorted keys much faster.
	slices.SortFunc(s.unsaved, func(a, b R) int { return cmp.Compare(a.header().group, b.header().group) })
	var value ledger.Writer
	for _, r := range s.unsaved {
		h := r.header()
		if !h.unsaved {
			continue // It was dropped after it changed.
		}
		h.unsaved = false
		h.stored = true
		value = value[:0]
		r.encode(&value)
		changes.Put(s.table, h.ledgerKey(), value)
	}
	s.unsaved = nil
	s.deleted = nil
}
