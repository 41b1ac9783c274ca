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
	// maxCached bounds the fingerprints in memory, counting a minute's overhead as minuteCost of them.
	maxCached  = 1 << 20
	minuteCost = 16
)

// seen holds 64 bits of each event's fingerprint, on disk by the minute of the
// event's time. A repeat has its twin's time, so only that minute is loaded.
type seen struct {
	ledger    *ledger.Ledger
	minutes   map[int64]*minute
	current   *minute
	tables    tables
	cached    int
	largest   int
	unsaved   bool
	forgotten map[Day]bool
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
			if before := s.minutes[number-1]; before != nil && before == s.current { // neighbours are alike, and growing costs
				m.all = make([]uint64, 0, len(before.all)+len(before.all)/8)
			}
			if err := s.ledger.View(m.load); err != nil {
				return fresh, err
			}
			s.minutes[number] = m
			s.cached, s.largest = s.cached+len(m.all)+minuteCost, max(s.largest, len(m.all))
		}
		s.current = m
	}
	if !s.tables.add(m, max(e.Fingerprint.Lo, 1)) {
		return repeated, nil
	}
	s.cached++
	s.unsaved, s.largest = true, max(s.largest, len(m.all))
	return fresh, nil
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
		if m := s.minutes[number]; m.stored < len(m.all) {
			m.save(tx, &value)
		}
	}
}

func (s *seen) saved(expired []Day) {
	for _, day := range expired {
		s.forgotten[day] = true
	}
	switch {
	case s.full() || len(expired) > 0:
		s.minutes, s.current, s.tables, s.cached, s.largest = map[int64]*minute{}, nil, tables{}, 0, 0
	case s.unsaved:
		for _, m := range s.minutes {
			m.stored = len(m.all)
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
