// Package detect evaluates rules on events. A rule judges one event (single.go), counts events in a window
// (burst.go), waits for several steps (sequence.go) or looks for two events that contradict each other (conflict.go).
// Any but the last can compare an event with the history of its actor, token or account (novelty.go, baseline.go, census.go).
// What a rule finds is also a sign on its actor (sign.go), and further rules add those up (sum.go).
//
// A Matcher tests the conditions, which takes no history and so runs on any core (match.go).
// The Engine then judges one Match at a time. Its state is in event time, and holds only hashes and the redacted words of signs.
package detect

import (
	"cmp"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// Engine applies Rules to a stream of events without repeats, which should come
// oldest day first. It is for one goroutine.
type Engine struct {
	*Rules

	progress  *progress
	actors    *store[*history]
	tokens    *store[*history]
	shared    *store[*history] // the account's own
	networks  *store[*computeNetwork]
	windows   *store[*window]
	sightings *store[*sightings]
	folds     *store[*fold]
	dossiers  *store[*dossier]

	policy *privacy.Policy // for the words that are stored with a sign
	fired  []*rule         // those that the event in hand has set off

	final        *finalFindings // nil unless KeepFinal was called
	reportsSigns bool           // for the tests of a rule that raises no findings
}

// emptyEngine has no rules yet. The stores are bounded apart, so that a flood of tokens or sessions cannot push out the actors.
func emptyEngine(policy *privacy.Policy) *Engine {
	const mebibyte = 1 << 20
	return &Engine{
		policy:    policy,
		progress:  &progress{lifetimes: map[uint64]lifetime{}},
		actors:    newStore("detection_actors", 128*mebibyte, newHistory),
		tokens:    newStore("detection_tokens", 16*mebibyte, newHistory),
		shared:    newStore("detection_account", 16*mebibyte, newHistory),
		networks:  newStore("detection_networks", 4*mebibyte, func() *computeNetwork { return &computeNetwork{} }),
		windows:   newStore("windows", 112*mebibyte, func() *window { return &window{} }),
		sightings: newStore("detection_sightings", 20*mebibyte, func() *sightings { return &sightings{} }),
		folds:     newStore("detection_folds", 8*mebibyte, func() *fold { return &fold{} }),
		dossiers:  newStore("detection_signs", 24*mebibyte, func() *dossier { return &dossier{} }),
	}
}

func newEngine(rules *Rules, policy *privacy.Policy) *Engine {
	en := emptyEngine(policy)
	en.SetRules(rules)
	return en
}

// Load returns an Engine with the state that tx holds. Nothing else may use the policy.
func Load(tx *ledger.Tx, rules *Rules, policy *privacy.Policy) *Engine {
	en := emptyEngine(policy)
	for _, t := range en.tables() {
		t.load(tx)
	}
	if !en.progress.load(tx) {
		en.upgrade(tx, rules)
	}
	en.SetRules(rules)
	return en
}

// SetRules replaces the rules, and keeps the history. The rows of a rule that is gone stay until they expire, in case it comes back.
func (en *Engine) SetRules(rules *Rules) {
	en.Rules = rules
	oldSpans := en.progress.setRules(rules.rules)
	counters := map[string]*counter{}
	for _, r := range rules.rules {
		for _, c := range r.counters {
			counters[c.space.name] = c
			if c.excepted != nil {
				counters[c.excepted.space.name] = c.excepted
				oldSpans[c.excepted] = oldSpans[c]
			}
		}
	}
	ofNoRule := &counter{}
	for _, w := range en.windows.records {
		w.counter = cmp.Or(counters[w.space.name], ofNoRule)
		// What was worked out from the entries may not hold under the new rules.
		w.unsettled = 0
		w.mostValues = 0
		if oldSpan := oldSpans[w.counter]; oldSpan > w.counter.span {
			w.scalePeaks(oldSpan)
			en.windows.changed(w)
		}
	}
}

// Results is what the rules have made of some events. It borrows those.
type Results struct {
	Findings []Finding
	Failures []Failure
	Excepted []Excepted
	// OwnNetworks has the logins by which a network has become one of Databricks' own.
	OwnNetworks []*audit.Event
	Evictions   Evictions
}

// Judge compares a matched event with the history, adds it to that, and adds to out what follows from it.
func (en *Engine) Judge(e *audit.Event, m *Match, out *Results) {
	out.Failures = append(out.Failures, m.failures...)
	v := en.withHistory(e, m)
	en.remember(v)
	if v.isComputeLogin && v.publicNetwork != 0 && en.noteComputeLogin(v) {
		out.OwnNetworks = append(out.OwnNetworks, e)
	}
	en.ruleOutOwnNetwork(v)
	en.learnAccount(v)
	en.fired = en.fired[:0]
	for t, onlyTeaches := range m.triggers {
		en.fire(t, onlyTeaches, v, out)
	}
	out.Evictions.Windows += en.windows.evict() + en.sightings.evict() + en.folds.evict() + en.dossiers.evict()
	out.Evictions.Histories += en.actors.evict() + en.tokens.evict() + en.shared.evict() + en.networks.evict()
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

// fire shows the event to a trigger's rule, and that rule's findings to the sums and to the steps that they take.
func (en *Engine) fire(t *trigger, onlyTeaches bool, v *view, out *Results) {
	r := t.rule
	if r.RareWeight != nil && v.actorHistory != nil {
		callers().add(v.call, v)
	}
	if onlyTeaches || slices.ContainsFunc(r.yieldsTo, func(other *rule) bool { return slices.Contains(en.fired, other) }) {
		r.kind.teach(en, t, v)
		out.noteExcepted(r, v)
		return
	}
	found := r.kind.judge(en, t, v)
	for i := range found {
		f := &found[i]
		en.fired = append(en.fired, r)
		en.report(*f, out)
		outer := v.source
		v.source = f
		if r.givesSigns() {
			en.addSign(r, v, out)
		}
		for _, step := range r.takes {
			if step.rule.watches(v.class) {
				en.fire(step, step.rule.excepts(v), v, out)
			}
		}
		v.source = outer
	}
}

func (en *Engine) report(f Finding, out *Results) {
	switch {
	case !f.Rule.RaisesFindings() && !en.reportsSigns:
	case en.final != nil && f.key != 0:
		en.final.note(f, out)
	case f.status == news:
		out.Findings = append(out.Findings, f)
	}
}

// IsEvidence reports whether an event belongs to a finding of a rule for which wanted is true. Ask after it has
// been judged. If it may, but not for sure, later events can still make it so: ask again after the last.
func (en *Engine) IsEvidence(e *audit.Event, m *Match, wanted func(id string) bool) (may, sure bool) {
	v := en.withHistory(e, m)
	en.ruleOutOwnNetwork(v)
	for t, onlyTeaches := range m.triggers {
		r := t.rule
		isWanted := wanted(r.ID)
		feedsWanted := r.givesSigns() && slices.ContainsFunc(en.sums, func(sum *rule) bool { return wanted(sum.ID) })
		if onlyTeaches || !isWanted && !feedsWanted && !slices.ContainsFunc(r.takes, func(step *trigger) bool { return wanted(step.rule.ID) }) {
			continue
		}
		mayOwn, sureOwn := r.kind.isEvidence(en, t, v)
		if isWanted {
			may = may || mayOwn
			sure = sure || sureOwn
		}
		if feedsWanted && mayOwn {
			may = true
			sure = sure || sureOwn && en.isInSum(r, v, wanted)
		}
		for _, step := range r.takes {
			if mayOwn && wanted(step.rule.ID) && !step.rule.excepts(v) {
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

// table is a store of any kind of record.
type table interface {
	load(tx *ledger.Tx)
	expire(floor int64)
	save(changes *ledger.Changes)
}

func (en *Engine) tables() []table {
	return []table{en.actors, en.tokens, en.shared, en.networks, en.windows, en.sightings, en.folds, en.dossiers}
}

// Expire drops what no event from floor on can need. History reaches 90 days further back than that.
func (en *Engine) Expire(floor time.Time) {
	for _, t := range en.tables() {
		t.expire(floor.UnixMilli())
	}
}

// Trim drops the windows' entries that only an event before floor could need, once they take more than limit bytes.
func (en *Engine) Trim(floor time.Time, limit int) {
	if en.windows.size <= limit {
		return
	}
	for _, w := range en.windows.records {
		w.dropBefore(floor.UnixMilli() - 2*w.counter.span)
		en.windows.changed(w)
	}
}

// Save writes what has changed.
func (en *Engine) Save(changes *ledger.Changes) {
	en.progress.save(changes)
	for _, t := range en.tables() {
		t.save(changes)
	}
}
