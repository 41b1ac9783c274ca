package duration

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"
	"unique"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	pendingTable ledger.Table = "halves"
	// Many operations never log their second event, so the oldest are dropped past this.
	maxPending        = 50_000
	pendingPerSegment = 64
)

// boundary is the event that opens an operation, or the one that closes it.
type boundary struct {
	id     uint64
	millis int64
	labels
}

// labels are those of a duration. An opening event gives the first three, and a closing event the status.
type labels struct{ service, action, class, status string }

func (l labels) opens() bool { return l.status == "" }

func boundaryOf(id uint64, opens bool, e *audit.Event) boundary {
	if opens {
		return boundary{id, e.Time.UnixMilli(), labels{service: e.Service, action: e.Action, class: e.UserClass}}
	}
	return boundary{id, e.Time.UnixMilli(), labels{status: e.Status}}
}

// entry is a boundary that waits for its partner.
type entry struct {
	id      uint64
	millis  int64
	labels  unique.Handle[labels] // This copies the event's strings, once for all entries that share them.
	segment int64
	older   index // the previous entry with the same id
}

// index is a place in pendingOperations.entries, or 0 for none. Pointers would be most of the garbage collector's work.
type index int32

// pendingOperations holds the operations of which only one event has been read.
// The ledger stores them in numbered segments, in order of arrival.
type pendingOperations struct {
	entries []entry
	free    []index
	newest  map[uint64]index // by id
	count   int
	// perAction counts entries by their id's top byte, which follows from the action.
	// Most actions have none, so their events need no look-up.
	perAction [256]int32

	segments                  map[int64][]index
	firstSegment, lastSegment int64
	unsaved                   map[int64]bool
	committed                 atomic.Int64 // count, as of the last commit
}

func loadPending(tx *ledger.Tx) *pendingOperations {
	p := &pendingOperations{entries: make([]entry, 1), newest: map[uint64]index{}, segments: map[int64][]index{}, unsaved: map[int64]bool{}}
	for key, v := range tx.From(pendingTable, "") {
		p.lastSegment = ledger.KeyNumber(key)
		if p.count == 0 {
			p.firstSegment = p.lastSegment
		}
		var b boundary
		for v.More() {
			b.id = v.Word()
			b.millis = v.Int()
			if hasLabels := v.Bool(); hasLabels {
				b.labels = labels{v.Text(), v.Text(), v.Text(), v.Text()}
			}
			p.add(b)
		}
	}
	clear(p.unsaved)
	p.committed.Store(int64(p.count))
	return p
}

// mayHold reports false if no entry has the id.
func (p *pendingOperations) mayHold(id uint64) bool { return p.perAction[id>>56] > 0 }

func (p *pendingOperations) add(b boundary) {
	p.makeRoom()
	if len(p.segments[p.lastSegment]) == pendingPerSegment {
		p.lastSegment++
	}
	i := p.allocate()
	p.entries[i] = entry{b.id, b.millis, unique.Make(b.labels), p.lastSegment, p.newest[b.id]}
	p.newest[b.id] = i
	p.segments[p.lastSegment] = append(p.segments[p.lastSegment], i)
	p.unsaved[p.lastSegment] = true
	p.perAction[b.id>>56]++
	p.count++

	// Request ids are not unique, so the entries of one id are bounded too.
	for depth := 0; i != 0 && depth < maxPerID; depth++ {
		i = p.entries[i].older
	}
	if i != 0 {
		p.remove(i)
	}
}

// makeRoom drops the oldest entries until one more fits.
func (p *pendingOperations) makeRoom() {
	for p.count >= maxPending {
		if oldest := p.segments[p.firstSegment]; len(oldest) > 0 {
			p.remove(oldest[0])
		} else {
			p.firstSegment++
		}
	}
}

func (p *pendingOperations) allocate() index {
	if len(p.free) == 0 {
		p.entries = append(p.entries, entry{})
		return index(len(p.entries) - 1)
	}
	i := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return i
}

// take removes and returns the partner of b that is nearest in time.
func (p *pendingOperations) take(b boundary, longest time.Duration) (boundary, bool) {
	var nearest index
	smallestGap := longest.Milliseconds()
	for i := p.newest[b.id]; i != 0; i = p.entries[i].older {
		candidate := &p.entries[i]
		gap := b.millis - candidate.millis
		if b.opens() {
			gap = -gap
		}
		if candidate.labels.Value().opens() != b.opens() && gap >= 0 && gap <= smallestGap {
			nearest, smallestGap = i, gap
		}
	}
	if nearest == 0 {
		return boundary{}, false
	}
	partner := p.entries[nearest]
	p.remove(nearest)
	return boundary{partner.id, partner.millis, partner.labels.Value()}, true
}

func (p *pendingOperations) remove(i index) {
	removed := p.entries[i]
	p.entries[i] = entry{}
	p.free = append(p.free, i)
	switch newer := p.newest[removed.id]; {
	case newer != i:
		for p.entries[newer].older != i {
			newer = p.entries[newer].older
		}
		p.entries[newer].older = removed.older
	case removed.older != 0:
		p.newest[removed.id] = removed.older
	default:
		delete(p.newest, removed.id)
	}
	segment := slices.DeleteFunc(p.segments[removed.segment], func(other index) bool { return other == i })
	if len(segment) == 0 {
		delete(p.segments, removed.segment)
	} else {
		p.segments[removed.segment] = segment
	}
	p.unsaved[removed.segment] = true
	p.perAction[removed.id>>56]--
	p.count--
}

func (p *pendingOperations) expire(beforeMillis int64) {
	for _, segment := range p.segments {
		for _, i := range slices.Clone(segment) {
			if p.entries[i].millis < beforeMillis {
				p.remove(i)
			}
		}
	}
}

// save writes an entry's labels only if they differ from those of the entry before.
func (p *pendingOperations) save(changes *ledger.Changes) {
	var v ledger.Writer
	for _, number := range slices.Sorted(maps.Keys(p.unsaved)) {
		segment := p.segments[number]
		if len(segment) == 0 {
			changes.Delete(pendingTable, ledger.Key(number))
			continue
		}
		v = v[:0]
		for n, i := range segment {
			e := &p.entries[i]
			v.Word(e.id)
			v.Int(e.millis)
			hasLabels := n == 0 || e.labels != p.entries[segment[n-1]].labels
			v.Bool(hasLabels)
			if hasLabels {
				l := e.labels.Value()
				for _, s := range [...]string{l.service, l.action, l.class, l.status} {
					v.String(s)
				}
			}
		}
		changes.Put(pendingTable, ledger.Key(number), v)
	}
	clear(p.unsaved)
}
