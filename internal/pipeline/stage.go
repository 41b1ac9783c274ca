package pipeline

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/names"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/seen"
)

// mostNames bounds the names of ids. Each takes about 200 bytes.
const mostNames = 100_000

// Stage does the steps that depend on earlier events. It is for one goroutine at a time.
type Stage struct {
	Ledger *ledger.Ledger
	Seen   *seen.Set
	Names  *names.Resolver

	rules     atomic.Pointer[detect.Rules]
	engine    *detect.Engine
	worker    *Worker
	temporary bool
}

// Load returns the Stage that a ledger holds. policy is for the Stage alone, and redacts what the rules store.
func Load(l *ledger.Ledger, rules *detect.Rules, policy *privacy.Policy) (*Stage, error) {
	s := &Stage{Ledger: l}
	return s, s.load(rules, policy)
}

// Temporary returns a Stage for one pass, with a ledger that is gone when it is closed. Without rules it needs no policy.
func Temporary(rules *detect.Rules, policy *privacy.Policy) (*Stage, error) {
	l, err := ledger.Temporary()
	if err != nil {
		return nil, err
	}
	s := &Stage{Ledger: l, temporary: true}
	if err := s.load(rules, policy); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return s, nil
}

func (s *Stage) load(rules *detect.Rules, policy *privacy.Policy) error {
	s.rules.Store(rules)
	s.worker = NewWorker(nil, rules)
	return s.Ledger.View(func(tx *ledger.Tx) {
		s.Seen = seen.Load(s.Ledger, tx)
		s.Names = names.Load(tx, mostNames)
		if rules != nil {
			s.engine = detect.Load(tx, rules, policy)
		}
	})
}

// Rules returns those in force, or nil if nothing is to be detected. Any goroutine may call it.
func (s *Stage) Rules() *detect.Rules { return s.rules.Load() }

// SetRules replaces the rules of a Stage that has some, and keeps their history.
func (s *Stage) SetRules(rules *detect.Rules) {
	s.engine.SetRules(rules)
	s.worker = NewWorker(nil, rules)
	s.rules.Store(rules)
}

// WithoutRules returns a Stage that shares s's fingerprints and names, but detects nothing.
func (s *Stage) WithoutRules() *Stage {
	return &Stage{Ledger: s.Ledger, Seen: s.Seen, Names: s.Names, worker: NewWorker(nil, nil), temporary: s.temporary}
}

// Process drops the repeats among some matched events, names the ids of the others, and judges them.
// It adds the results to b.
func (s *Stage) Process(events []Event, b *Batch) error {
	if err := s.dropRepeats(events, b); err != nil {
		return err
	}
	s.nameIDs(b.Accepted)
	if s.engine == nil {
		return nil
	}
	for _, e := range b.Accepted {
		s.engine.Judge(&e.Event, &e.match, &b.Results)
	}
	return nil
}

func (s *Stage) dropRepeats(events []Event, b *Batch) (err error) {
	for i := range events {
		e := &events[i]
		e.Verdict, err = s.Seen.Add(&e.Event)
		switch {
		case err != nil:
			return err
		case e.Verdict == seen.Fresh:
			b.Accepted = append(b.Accepted, e)
		case e.Verdict == seen.Duplicate:
			b.Duplicates++
		}
	}
	return nil
}

// nameIDs learns from all the events first, because a file's lines are not in time order.
func (s *Stage) nameIDs(events []*Event) {
	for _, e := range events {
		s.Names.Learn(&e.Event)
	}
	for _, e := range events {
		// A condition may ask for the name, and the rules may have changed since the event was matched.
		if s.Names.Name(&e.Event) || s.engine != nil && !e.match.IsOf(s.worker.rules) {
			s.Restore(e)
		}
	}
}

// Restore works out the Kind and the match of an event again, from its audit.Event.
func (s *Stage) Restore(e *Event) {
	e.Kind = s.worker.KindOf(e.Service, e.Action)
	s.worker.Match(e)
}

// IsEvidence is detect.Engine.IsEvidence for an event that has been processed. The Stage must have rules.
func (s *Stage) IsEvidence(e *Event, wanted func(rule string) bool) (may, sure bool) {
	return s.engine.IsEvidence(&e.Event, &e.match, wanted)
}

// LearningLeft returns how much more history the rules need. Any goroutine may call it.
func (s *Stage) LearningLeft() time.Duration { return s.engine.LearningLeft() }

// Relearning is detect.Engine.Relearning.
func (s *Stage) Relearning() []detect.Relearning { return s.engine.Relearning() }

// KeepFinal is detect.Engine.KeepFinal.
func (s *Stage) KeepFinal() { s.engine.KeepFinal() }

// Final is detect.Engine.Final.
func (s *Stage) Final() []detect.Finding { return s.engine.Final() }

// StopJudging frees the rules' history. Nothing may be asked of them afterwards.
func (s *Stage) StopJudging() { s.engine = nil }

// Expire drops what no event from floor on can need.
func (s *Stage) Expire(floor time.Time) {
	if s.engine != nil {
		s.engine.Expire(floor)
	}
}

// Trim is detect.Engine.Trim. The Stage must have rules.
func (s *Stage) Trim(floor time.Time, limit int) { s.engine.Trim(floor, limit) }

// Save adds what has changed to a commit. A temporary Stage saves only the fingerprints, to free their memory.
func (s *Stage) Save(changes *ledger.Changes) {
	s.Seen.Save(changes)
	if s.temporary {
		return
	}
	s.Names.Save(changes)
	if s.engine != nil {
		s.engine.Save(changes)
	}
}
