// Package detect evaluates rules on events. A rule judges one event (single.go), counts events in a window
// (burst.go), waits for several steps (sequence.go) or looks for two events that contradict each other (conflict.go).
// Any but the last can compare an event with the history of its actor, token or account (novelty.go, baseline.go).
//
// A Matcher tests the conditions, which takes no history and so runs on any core (match.go).
// The Engine then judges one Match at a time. Its state is in event time and holds only hashes.
package detect

import (
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// Engine applies Rules to a stream of events without repeats, which should come
// oldest day first. It is for one goroutine.
type Engine struct {
	*Rules

	evictions Evictions // since they were last taken

	progress  *progress
	actors    *store[*history]
	tokens    *store[*history]
	shared    *store[*history] // the account's own
	windows   *store[*window]
	sightings *store[*sightings]
	folds     *store[*fold]
}

// The stores are bounded apart, so that a flood of tokens or sessions cannot push out the actors.
func newEngine(rules *Rules) *Engine {
	const mebibyte = 1 << 20
	return &Engine{
		Rules:     rules,
		progress:  newProgress(rules.rules),
		actors:    newStore("detection_actors", 64*mebibyte, newHistory),
		tokens:    newStore("detection_tokens", 16*mebibyte, newHistory),
		shared:    newStore("detection_account", 8*mebibyte, newHistory),
		windows:   newStore("windows", 48*mebibyte, func() *window { return &window{} }),
		sightings: newStore("detection_sightings", 20*mebibyte, func() *sightings { return &sightings{} }),
		folds:     newStore("detection_folds", 8*mebibyte, func() *fold { return &fold{} }),
	}
}

// Load returns an Engine with the state that tx holds.
func Load(tx *ledger.Tx, rules *Rules) *Engine {
	en := newEngine(rules)
	var ruleSpaces, counterSpaces []space
	counters := map[space]*counter{}
	for _, r := range rules.rules {
		ruleSpaces = append(ruleSpaces, r.space)
		for _, c := range r.counters {
			counterSpaces = append(counterSpaces, c.space)
			counters[c.space] = c
		}
	}
	en.progress.load(tx)
	en.actors.load(tx, unnamed)
	en.tokens.load(tx, unnamed)
	en.shared.load(tx, unnamed)
	en.sightings.load(tx, ruleSpaces...)
	en.folds.load(tx, ruleSpaces...)
	en.windows.load(tx, counterSpaces...)
	for _, w := range en.windows.records {
		w.counter = counters[*w.space]
	}
	return en
}

// Judge compares a matched event with the history, adds it to that, and returns the findings that it completes.
func (en *Engine) Judge(e *audit.Event, m *Match) (found []Finding) {
	v := en.withHistory(e, m)
	en.remember(v)
	en.ruleOutOwnNetwork(v)
	for t := range m.triggers {
		for _, f := range t.rule.kind.judge(en, t, v) {
			found = en.raise(found, f, t.rule, v)
		}
	}
	en.enforceLimits()
	return found
}

func (en *Engine) withHistory(e *audit.Event, m *Match) *view {
	v := &m.view
	v.Event = e // It may have been copied since it was matched.
	v.engine = en
	v.actorHistory = en.actors.find(unnamed, v.actor)
	if v.token != 0 {
		v.tokenHistory = en.tokens.find(unnamed, v.token)
	}
	return v
}

func (en *Engine) ruleOutOwnNetwork(v *view) {
	if v.network != 0 && en.isDatabricks(v.network) {
		v.network = 0
	}
}

// triggers yields each trigger that the event sets off, once.
func (m *Match) triggers(yield func(*trigger) bool) {
	var last *trigger
	for _, c := range m.clauses {
		if c.trigger == last || c.hasNetwork && m.network == 0 {
			continue
		}
		last = c.trigger
		if !yield(last) {
			return
		}
	}
}

// raise appends a finding of r, and those that it completes by taking steps in other rules.
func (en *Engine) raise(found []Finding, f Finding, r *rule, v *view) []Finding {
	if !f.folded {
		found = append(found, f)
	}
	for _, step := range r.takes {
		if !step.rule.watches(v.class) || step.rule.exempts(v.Actor) {
			continue
		}
		v.source = r.space.seed
		for _, completed := range step.rule.kind.judge(en, step, v) {
			found = en.raise(found, completed, step.rule, v)
		}
		v.source = 0
	}
	return found
}

// findingOf returns the one finding that a window's entries make.
func (en *Engine) findingOf(r *rule, v *view, evidence []windowEntry, why reason) []Finding {
	f := Finding{Rule: &r.Rule, Event: v.Event, reason: why}
	f.first = time.UnixMilli(evidence[0].millis).UTC()
	f.Time = time.UnixMilli(evidence[len(evidence)-1].millis).UTC()
	for _, entry := range evidence[max(0, len(evidence)-maxThreshold):] {
		if !slices.Contains(f.IDs, entry.id) { // One event may take two steps.
			f.IDs = append(f.IDs, entry.id)
		}
	}
	f.folded = r.folds() && !en.firstOfFold(r, foldKey(r, v, v.hour.startOfDay()), v)
	return []Finding{f}
}

// IsEvidence reports whether an event belongs to a finding of a rule for which wanted is true. Ask after it has
// been judged. If it may, but not for sure, later events can still make it so: ask again after the last.
func (en *Engine) IsEvidence(e *audit.Event, m *Match, wanted func(id string) bool) (may, sure bool) {
	v := en.withHistory(e, m)
	en.ruleOutOwnNetwork(v)
	for t := range m.triggers {
		r := t.rule
		isWanted := wanted(r.ID)
		if !isWanted && !slices.ContainsFunc(r.takes, func(step *trigger) bool { return wanted(step.rule.ID) }) {
			continue
		}
		mayOwn, sureOwn := r.kind.isEvidence(en, t, v)
		if isWanted {
			may = may || mayOwn
			sure = sure || sureOwn
		}
		for _, step := range r.takes {
			if mayOwn && wanted(step.rule.ID) {
				mayStep, sureStep := step.rule.kind.isEvidence(en, step, v)
				may = may || mayStep
				sure = sure || sureOwn && sureStep
			}
		}
	}
	return may, sure
}

// Evictions counts what an Engine has dropped to stay within its memory.
type Evictions struct{ Windows, Histories int }

func (en *Engine) enforceLimits() {
	en.evictions.Windows += en.windows.evict() + en.sightings.evict() + en.folds.evict()
	en.evictions.Histories += en.actors.evict() + en.tokens.evict() + en.shared.evict()
}

// TakeEvictions returns those since the last call.
func (en *Engine) TakeEvictions() Evictions {
	taken := en.evictions
	en.evictions = Evictions{}
	return taken
}

// table is a store of any kind of record.
type table interface {
	expire(floor int64)
	save(changes *ledger.Changes)
}

func (en *Engine) tables() []table {
	return []table{en.actors, en.tokens, en.shared, en.windows, en.sightings, en.folds}
}

// Expire drops what no event from floor on can need. History reaches 90 days further back than that.
func (en *Engine) Expire(floor time.Time) {
	for _, t := range en.tables() {
		t.expire(floor.UnixMilli())
	}
}

// Save writes what has changed.
func (en *Engine) Save(changes *ledger.Changes) {
	en.progress.save(changes)
	for _, t := range en.tables() {
		t.save(changes)
	}
}
