package seen

import (
	"math/bits"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// perPart is how many fingerprints one stored value holds. Four such values fill a page.
const perPart = 500

// minute holds the fingerprints of one minute of event time.
type minute struct {
	number int64
	all    []uint64 // in the order stored
	stored int      // how many of all the ledger has

	// table is a hash table of all, which only a minute in use has. It uses open addressing, and 0 marks a free slot.
	table []uint64
	scans int // linear searches of all, since the minute last had a table
}

func (m *minute) load(tx *ledger.Tx) {
	for _, part := range tx.Prefix(seenTable, ledger.Key(m.number)) {
		for part.More() {
			m.all = append(m.all, part.Word())
		}
	}
	m.stored = len(m.all)
}

// save rewrites the last part that had room, and writes those after it.
func (m *minute) save(changes *ledger.Changes, value *ledger.Writer) {
	index := m.stored / perPart
	for part := range slices.Chunk(m.all[index*perPart:], perPart) {
		*value = (*value)[:0]
		for _, fingerprint := range part {
			value.Word(fingerprint)
		}
		changes.Put(seenTable, ledger.Key(m.number, int64(index)), *value)
		index++
	}
	m.stored = len(m.all)
}

// insert puts a fingerprint in the table, and reports whether it is new there.
func (m *minute) insert(fingerprint uint64) bool {
	mask := uint64(len(m.table) - 1)
	for i := fingerprint & mask; ; i = (i + 1) & mask {
		switch m.table[i] {
		case fingerprint:
			return false
		case 0:
			m.table[i] = fingerprint
			return true
		}
	}
}

// maxSlots bounds all hash tables together.
const maxSlots = 128 << 10

// tablePool lends hash tables to the minutes in use. Events come roughly in time
// order, so a few tables are enough for a cache of many minutes.
type tablePool struct {
	holders []*minute // oldest first
	slots   int
	spare   []uint64
}

// add adds the fingerprint to m, and reports whether it is new.
func (p *tablePool) add(m *minute, fingerprint uint64) bool {
	// In a file whose events are in no order, a table would be taken away before it paid off.
	const scansBeforeTable = 4
	const worthATable = 64 // fingerprints
	if m.table == nil && (m.scans < scansBeforeTable || len(m.all) < worthATable) {
		m.scans++
		if slices.Contains(m.all, fingerprint) {
			return false
		}
	} else {
		if 2*len(m.all) >= len(m.table) {
			p.build(m)
		}
		if !m.insert(fingerprint) {
			return false
		}
	}
	m.all = append(m.all, fingerprint)
	return true
}

// build gives m a table with room to grow, and takes tables from the oldest holders to stay within maxSlots.
func (p *tablePool) build(m *minute) {
	size := 1 << bits.Len(uint(2*max(cap(m.all), 8)))
	if m.table == nil {
		p.holders = append(p.holders, m)
	}
	p.slots += size - len(m.table)
	for p.slots > max(maxSlots, 4*size) && p.holders[0] != m {
		oldest := p.holders[0]
		p.holders = p.holders[1:]
		p.slots -= len(oldest.table)
		p.spare = oldest.table
		oldest.table = nil
		oldest.scans = 0
	}
	if len(p.spare) == size {
		m.table = p.spare
		p.spare = nil
		clear(m.table)
	} else {
		m.table = make([]uint64, size)
	}
	for _, fingerprint := range m.all {
		m.insert(fingerprint)
	}
}
