// Package seen tells a repeated event from a new one, by its fingerprint.
package seen

import (
	"cmp"
	"math"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	// seenTable maps a minute of event time and a part number to fingerprints.
	seenTable ledger.Table = "seen"
	// forgottenTable holds the days whose fingerprints have been dropped.
	forgottenTable ledger.Table = "forgotten"

	minutesPerDay = 24 * 60
	// maxCached bounds the fingerprints in memory. A minute's own overhead counts as minuteCost fingerprints.
	maxCached  = 1 << 19
	minuteCost = 16
)

// Set holds 64 bits of each event's fingerprint. They are stored by the minute of the
// event's time. A duplicate has the same time as its original, so only that minute has to be loaded.
type Set struct {
	ledger    *ledger.Ledger
	forgotten map[ingest.Day]bool
	firstDay  ingest.Day // as given to DropBefore

	minutes map[int64]*minute // the cache
	current *minute           // the minute of the previous event
	tables  tablePool
	cached  int // fingerprints in the cache
	largest int // fingerprints in its largest minute

	// A first pass meets mostly minutes that the ledger cannot have, and need not look them up.
	newest       int64 // no later minute has any fingerprints
	newestOnDisk int64 // every later minute that has some is in the cache

	changed []*minute
	unsaved int
}

// Verdict says whether an event has been seen before.
type Verdict uint8

// The verdicts.
const (
	Fresh Verdict = iota
	Duplicate
	Forgotten // the fingerprints of the event's day have expired
)

// Load returns the Set in a ledger, of which tx is a transaction.
func Load(l *ledger.Ledger, tx *ledger.Tx) *Set {
	s := &Set{ledger: l, minutes: map[int64]*minute{}, forgotten: map[ingest.Day]bool{}}
	for key := range tx.From(forgottenTable, "") {
		s.forgotten[ingest.Day(ledger.KeyNumber(key))] = true
	}
	for range tx.From(seenTable, "") {
		s.newest, s.newestOnDisk = math.MaxInt64, math.MaxInt64
		break
	}
	return s
}

// Add stores the event's fingerprint, and says whether it was there already.
func (s *Set) Add(e *audit.Event) (Verdict, error) {
	number := e.Time.Unix() / 60
	if s.current == nil || s.current.number != number {
		if day := ingest.Day(number / minutesPerDay); s.forgotten[day] || day < s.firstDay {
			return Forgotten, nil
		}
		if err := s.moveTo(number); err != nil {
			return Fresh, err
		}
	}
	m := s.current
	if !s.tables.add(m, max(e.Fingerprint.Lo, 1)) { // 0 marks a free slot
		return Duplicate, nil
	}
	if len(m.all) == m.stored+1 {
		s.changed = append(s.changed, m)
	}
	s.cached++
	s.unsaved++
	s.largest = max(s.largest, len(m.all))
	return Fresh, nil
}

// moveTo makes a minute the current one, and loads it if it is not in the cache.
func (s *Set) moveTo(number int64) error {
	m := s.minutes[number]
	if m == nil {
		m = &minute{number: number}
		if s.current != nil && s.current.number == number-1 {
			// A minute is usually about as busy as the one before, so its slice need not grow.
			m.all = make([]uint64, 0, max(len(s.current.all), s.cached/len(s.minutes))*9/8)
		}
		if number <= s.newestOnDisk {
			if err := s.ledger.View(m.load); err != nil {
				return err
			}
		}
		s.newest = max(s.newest, number)
		s.minutes[number] = m
		s.cached += len(m.all) + minuteCost
		s.largest = max(s.largest, len(m.all))
	}
	s.current = m
	return nil
}

// Full reports whether the cache should be trimmed. The limit grows with the
// largest minute, which would otherwise be loaded over and over.
func (s *Set) Full() bool { return s.cached > max(maxCached, 4*s.largest) }

// Unsaved returns how much the next Save would write, in fingerprints.
func (s *Set) Unsaved() int { return s.unsaved + minuteCost*len(s.changed) }

// Save adds the new fingerprints to a commit.
func (s *Set) Save(changes *ledger.Changes) {
	var value ledger.Writer
	slices.SortFunc(s.changed, func(a, b *minute) int { return cmp.Compare(a.number, b.number) })
	for _, m := range s.changed {
		m.save(changes, &value)
	}
	s.changed = nil
	s.unsaved = 0
}

// Trim drops the minutes that have nothing unsaved. No commit may be under way.
func (s *Set) Trim() {
	s.drop(func(m *minute) bool { return len(m.all) == m.stored })
	s.newestOnDisk = s.newest
}

func (s *Set) drop(unwanted func(*minute) bool) {
	s.current = nil
	s.largest = 0
	s.tables.holders = slices.DeleteFunc(s.tables.holders, func(m *minute) bool {
		if unwanted(m) {
			s.tables.slots -= len(m.table)
		}
		return unwanted(m)
	})
	for number, m := range s.minutes {
		if unwanted(m) {
			s.cached -= len(m.all) + minuteCost
			delete(s.minutes, number)
		} else {
			s.largest = max(s.largest, len(m.all))
		}
	}
	s.changed = slices.DeleteFunc(s.changed, unwanted)
}

// Forget records the days that a commit has expired. Nothing is applied during
// such a commit, so the cache holds no unsaved fingerprint.
func (s *Set) Forget(days []ingest.Day) {
	for _, day := range days {
		s.forgotten[day] = true
	}
	if len(days) > 0 {
		s.Trim()
	}
}

// DropBefore forgets the days before day. It bounds the memory of a reader that
// takes the days in order, and so never needs to commit.
func (s *Set) DropBefore(day ingest.Day) {
	s.firstDay = max(s.firstDay, day)
	s.drop(func(m *minute) bool { return m.number < int64(day)*minutesPerDay })
}

// StoredDays returns the days before floor that have fingerprints.
func StoredDays(tx *ledger.Tx, floor ingest.Day) (days []ingest.Day) {
	for next := ingest.Day(0); next < floor; next++ {
		found := floor
		for key := range tx.From(seenTable, ledger.Key(int64(next)*minutesPerDay)) {
			found = ingest.Day(ledger.KeyNumber(key) / minutesPerDay)
			break
		}
		next = found
		if next < floor {
			days = append(days, next)
			tx.ReleaseMemory()
		}
	}
	return days
}

// ForgetDays marks the days' fingerprints as expired. PurgeDays frees their space afterwards.
func ForgetDays(tx *ledger.Tx, days []ingest.Day) {
	for _, day := range days {
		tx.Put(forgottenTable, ledger.Key(int64(day)), nil)
	}
}

// PurgeDays deletes each day in its own transaction, because a transaction holds all
// that it deletes in memory. The next expiry finds whatever a crash leaves behind.
func PurgeDays(l *ledger.Ledger, days []ingest.Day) (err error) {
	for i := 0; i < len(days) && err == nil; i++ {
		err = l.Update(func(tx *ledger.Tx) {
			tx.DeleteRange(seenTable, ledger.Key(int64(days[i])*minutesPerDay), ledger.Key(int64(days[i]+1)*minutesPerDay))
			tx.ReleaseMemory()
		})
	}
	return err
}
