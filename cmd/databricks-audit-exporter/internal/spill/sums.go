package spill

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Sum is what is known of the events that share a key.
type Sum struct {
	Count, Denied int64
	table.Span
	Note string // a text that belongs to the latest event
}

// Add counts an event.
func (s *Sum) Add(at time.Time) {
	s.Count++
	s.Widen(at)
}

// Merge adds the events of other. Its result does not depend on the order of merging.
func (s *Sum) Merge(other Sum) {
	if other.Last.After(s.Last) || other.Last.Equal(s.Last) && other.Note > s.Note {
		s.Note = strings.Clone(other.Note)
	}
	s.Count += other.Count
	s.Denied += other.Denied
	s.Widen(other.First)
	s.Widen(other.Last)
}

const (
	defaultBudget = 12 << 20
	entrySize     = 160 // about what a Sum takes in a map, beside its key

	// separator ends each field of a key. It sorts first, so the keys that start with the same fields stay together.
	separator = "\x00"
)

// Sums holds a Sum for each key, in bounded memory. The zero Sums is empty. It must be drained or reset.
type Sums struct {
	budget int // 0 for the default
	recent map[string]*Sum
	size   int
	key    []byte
	older  Sorter
	err    error
}

// At returns the Sum for a key of several fields. It is valid until the next call, and may hold only the key's latest events.
func (s *Sums) At(fields ...string) *Sum {
	s.key = s.key[:0]
	for _, field := range fields {
		if strings.Contains(field, separator) {
			field = text.Printable(field)
		}
		s.key = append(append(s.key, field...), separator...)
	}
	if sum := s.recent[string(s.key)]; sum != nil {
		return sum
	}
	if s.recent == nil || s.size >= cmp.Or(s.budget, defaultBudget) {
		s.flush()
	}
	sum := &Sum{}
	s.recent[string(s.key)] = sum
	s.size += len(s.key) + entrySize
	return sum
}

// Merge adds other to the Sum for a key, and counts its note against the budget.
func (s *Sums) Merge(other Sum, fields ...string) {
	sum := s.At(fields...)
	s.size -= len(sum.Note)
	sum.Merge(other)
	s.size += len(sum.Note)
}

// Err returns why the Sums could not use the temporary folder, if they could not.
func (s *Sums) Err() error { return s.err }

func (s *Sums) flush() {
	s.older.runSize = cmp.Or(s.budget, defaultBudget) / 2
	var value ledger.Writer
	for key, sum := range s.recent {
		if s.err != nil {
			break
		}
		value = value[:0]
		value.Int(sum.Count)
		value.Int(sum.Denied)
		for _, t := range [...]time.Time{sum.First, sum.Last} {
			value.Int(t.Unix())
			value.Int(int64(t.Nanosecond()))
		}
		value.String(sum.Note)
		s.err = s.older.Add([]byte(key), value)
	}
	s.recent = map[string]*Sum{}
	s.size = 0
}

func parseSum(value []byte) (sum Sum, err error) {
	r := ledger.NewReader(text.View(value))
	sum.Count, sum.Denied = r.Int(), r.Int()
	sum.First = time.Unix(r.Int(), r.Int()).UTC()
	sum.Last = time.Unix(r.Int(), r.Int()).UTC()
	sum.Note = r.Text()
	return sum, r.Err()
}

// Drain visits each key once, in order, and empties the Sums. visit may keep what it gets.
func (s *Sums) Drain(ctx context.Context, visit func(fields []string, sum Sum) error) error {
	defer s.Reset()
	if s.flush(); s.err != nil {
		return s.err
	}
	var current string
	var total Sum
	finish := func() error {
		if current == "" {
			return nil
		}
		return visit(strings.Split(strings.TrimSuffix(current, separator), separator), total)
	}
	err := s.older.Drain(ctx, func(key, value []byte) error {
		if string(key) != current {
			if err := finish(); err != nil {
				return err
			}
			current, total = string(key), Sum{}
		}
		part, err := parseSum(value)
		total.Merge(part)
		return err
	})
	if err != nil {
		return err
	}
	return finish()
}

// Reset drops everything.
func (s *Sums) Reset() {
	s.older.Reset()
	*s = Sums{budget: s.budget}
}
