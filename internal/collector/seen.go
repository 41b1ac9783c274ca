package collector

import (
	"maps"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/wire"
)

const (
	// seenTable maps a minute of event time and a part number to fingerprints.
	seenTable ledger.Table = "seen"
	// forgottenTable holds the days whose fingerprints have been dropped.
	forgottenTable ledger.Table = "forgotten"

	minutesPerDay = 24 * 60
	perPart       = 120 // four parts fill a page
	// maxCached bounds the fingerprints in memory, counting a minute's overhead as minuteCost of them.
	maxCached  = 256 << 10
	minuteCost = 16
)

// seen holds 64 bits of each event's fingerprint, on disk by the minute of the
// event's time. A repeat has its twin's time, so only that minute is loaded.
type seen struct {
	ledger    *ledger.Ledger
	minutes   map[int64]*minute
	current   *minute
	cached    int
	largest   int
	unsaved   bool
	forgotten map[Day]bool
}

type minute struct {
	number int64
	table  []uint64 // open addressing; 0 is free
	count  int
	// open is the stored part that has room, followed by what is unsaved.
	open    []uint64
	unsaved bool
}

type verdict int

const (
	fresh verdict = iota
	repeated
	forgotten
)

func loadSeen(l *ledger.Ledger, tx *ledger.Tx) *seen {
	s := &seen{ledger: l, minutes: map[int64]*minute{}, forgotten: map[Day]bool{}}
	for key := range tx.From(forgottenTable, "") {
		s.forgotten[Day(wire.KeyNumber(key))] = true
	}
	return s
}

func (s *seen) add(e *audit.Event) (verdict, error) {
	m, number := s.current, e.Time.Unix()/60
	if m == nil || m.number != number {
		if s.forgotten[Day(number/minutesPerDay)] {
			return forgotten, nil
		}
		if m = s.minutes[number]; m == nil {
			m = &minute{number: number}
			if err := s.ledger.View(m.load); err != nil {
				return fresh, err
			}
			s.minutes[number] = m
			s.cached, s.largest = s.cached+m.count+minuteCost, max(s.largest, m.count)
		}
		s.current = m
	}
	fingerprint := max(e.Fingerprint.Lo, 1)
	if !m.insert(fingerprint) {
		return repeated, nil
	}
	m.open, m.unsaved, s.unsaved = append(m.open, fingerprint), true, true
	s.cached++
	s.largest = max(s.largest, m.count)
	return fresh, nil
}

func (m *minute) load(tx *ledger.Tx) {
	for _, part := range tx.Prefix(seenTable, wire.Key(m.number)) {
		for m.open = m.open[:0]; part.More(); {
			fingerprint := part.Word()
			m.open = append(m.open, fingerprint)
			m.insert(fingerprint)
		}
	}
	m.open = m.open[:m.count%perPart]
}

func (m *minute) insert(fingerprint uint64) bool {
	if m.count >= len(m.table)*5/8 {
		old := m.table
		m.table, m.count = make([]uint64, max(16, 2*len(old))), 0
		for _, kept := range old {
			if kept != 0 {
				m.insert(kept)
			}
		}
	}
	mask := uint64(len(m.table) - 1)
	for i := fingerprint & mask; ; i = (i + 1) & mask {
		switch m.table[i] {
		case fingerprint:
			return false
		case 0:
			m.table[i] = fingerprint
			m.count++
			return true
		}
	}
}

func (s *seen) changed() bool { return s.unsaved }

// full leaves room for a few of the largest minute, which would otherwise be loaded over and over.
func (s *seen) full() bool { return s.cached > max(maxCached, 4*s.largest) }

func (s *seen) save(tx *ledger.Tx) {
	if !s.unsaved {
		return
	}
	var value wire.Writer
	for _, number := range slices.Sorted(maps.Keys(s.minutes)) {
		m := s.minutes[number]
		if !m.unsaved {
			continue
		}
		index := int64(m.count-len(m.open)) / perPart
		for part := range slices.Chunk(m.open, perPart) {
			value = value[:0]
			for _, fingerprint := range part {
				value.Word(fingerprint)
			}
			tx.Put(seenTable, wire.Key(number, index), value)
			index++
		}
	}
}

func (s *seen) saved(expired []Day) {
	for _, day := range expired {
		s.forgotten[day] = true
	}
	switch {
	case s.full() || len(expired) > 0:
		s.minutes, s.current, s.cached, s.largest = map[int64]*minute{}, nil, 0, 0
	case s.unsaved:
		for _, m := range s.minutes {
			if m.unsaved {
				m.open, m.unsaved = slices.Clone(m.open[len(m.open)-m.count%perPart:]), false
			}
		}
	}
	s.unsaved = false
}

// storedDays returns the days before floor that have fingerprints.
func storedDays(tx *ledger.Tx, floor Day) (days []Day) {
	for next := Day(0); next < floor; next++ {
		found := floor
		for key := range tx.From(seenTable, wire.Key(int64(next)*minutesPerDay)) {
			found = Day(wire.KeyNumber(key) / minutesPerDay)
			break
		}
		if next = found; next < floor {
			days = append(days, next)
		}
	}
	return days
}

func forgetDays(tx *ledger.Tx, days []Day) {
	for _, day := range days {
		tx.DeleteRange(seenTable, wire.Key(int64(day)*minutesPerDay), wire.Key(int64(day+1)*minutesPerDay))
		tx.Put(forgottenTable, wire.Key(int64(day)), nil)
	}
}
