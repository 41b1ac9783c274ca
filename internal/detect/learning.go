package detect

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const progressTable ledger.Table = "detection_progress"

const progressKey = "account"

// progress is how far the engine has come in learning the account.
type progress struct {
	first, newest hour
	rules         []*rule // those that use history
	// began holds, by rule number, the time of the newest event when the rule
	// was added or changed. What happened before that taught the rule nothing.
	began   []hour
	left    atomic.Int64 // a time.Duration
	unsaved bool
}

// signature changes when a rule's history would no longer mean the same.
func (r *rule) signature() uint64 {
	var orNew []string
	if r.Baseline != nil {
		orNew = r.Baseline.OrNew
	}
	parts := fmt.Sprint(r.ID, r.By, r.span, r.Distinct, r.New, orNew, r.Routine, r.usersOnly)
	for _, step := range r.Steps {
		parts += fmt.Sprint(step.New)
	}
	for _, t := range r.triggers {
		for _, c := range t.clauses {
			parts += fmt.Sprint(c.Services, c.ExceptServices, c.Actions, c.Outcomes, c.Params, c.ExceptParams, c.Has, c.When)
		}
	}
	return hash(parts)
}

func newProgress(rules []*rule) *progress {
	p := &progress{first: never, began: make([]hour, len(rules))}
	for _, r := range rules {
		if r.usesHistory() {
			p.rules = append(p.rules, r)
		}
	}
	p.publish()
	return p
}

func (p *progress) load(tx *ledger.Tx) {
	stored := map[uint64]hour{}
	tx.Get(progressTable, progressKey, func(r *ledger.Reader) {
		p.first = hour(r.Int())
		p.newest = hour(r.Int())
		for n := r.Int(); n > 0 && r.More(); n-- {
			signature := r.Word()
			stored[signature] = hour(r.Int())
		}
	})
	for _, r := range p.rules {
		began, ok := stored[r.signature()]
		if !ok {
			// One event with a date far ahead must not keep the rule silent until then.
			began = min(p.newest, hourOf(time.Now().UnixMilli()))
		}
		p.began[r.number] = began
	}
	p.publish()
}

func (p *progress) save(changes *ledger.Changes) {
	if !p.unsaved {
		return
	}
	var w ledger.Writer
	w.Int(int64(p.first))
	w.Int(int64(p.newest))
	w.Int(int64(len(p.rules)))
	for _, r := range p.rules {
		w.Word(r.signature())
		w.Int(int64(p.began[r.number]))
	}
	changes.Put(progressTable, progressKey, w)
	p.unsaved = false
}

func (p *progress) advance(at hour) {
	if at < p.first || at > p.newest {
		p.first = min(p.first, at)
		p.newest = max(p.newest, at)
		p.unsaved = true
		p.publish()
	}
}

func (p *progress) publish() {
	var left hour
	for _, r := range p.rules {
		learned := max(0, p.newest-max(p.first, p.began[r.number]))
		left = max(left, learningTime-learned)
	}
	p.left.Store(int64(time.Duration(left) * time.Hour))
}

// age returns how much of h lies before the event and was seen by r.
func (en *Engine) age(r *rule, h *history, v *view) hour {
	if h == nil {
		return 0
	}
	return max(0, v.hour-max(h.first, en.progress.began[r.number]))
}

func (en *Engine) accountAge(r *rule, v *view) hour {
	return max(0, v.hour-max(en.progress.first, en.progress.began[r.number]))
}

// LearningLeft returns how much more history the rules need. Any goroutine may call it.
func (en *Engine) LearningLeft() time.Duration { return time.Duration(en.progress.left.Load()) }

// NeedsHistory reports whether the rule is silent without a history to compare with.
func (r *Rule) NeedsHistory() bool {
	return len(r.New) > 0 || r.Idle != nil || r.Baseline != nil && r.Baseline.NeedsHistory ||
		slices.ContainsFunc(r.Steps, func(s Step) bool { return len(s.New) > 0 })
}

func (r *Rule) usesHistory() bool {
	return r.NeedsHistory() || len(r.Routine) > 0 || r.Baseline != nil && r.Baseline.Times > 0
}

var nameInCondition = regexp.MustCompile(`\b(securable|catalog)\b`)

// readsNames reports whether the rule looks at a securable's name, which for a bare id comes from an earlier event.
func (r *rule) readsNames() bool {
	for _, t := range r.triggers {
		if slices.ContainsFunc(t.clauses, func(c *clause) bool { return nameInCondition.MatchString(c.When) }) {
			return true
		}
	}
	return r.reads["securable"] || r.reads["catalog"]
}

// Scope says which other events a rule must see to judge one event.
type Scope int

// The scopes, from the narrowest to the widest.
const (
	OneEvent     Scope = iota // none
	OneActor                  // those of the same actor
	WholeAccount              // everyone's
)

func (r *rule) scope() Scope {
	names := slices.Concat([]string{r.By}, r.Distinct, r.New, r.Routine, r.Differ)
	if r.Baseline != nil {
		names = append(names, r.Baseline.OrNew...)
	}
	for _, c := range r.Match {
		names = append(names, c.Has...)
	}
	// Others' logins tell which networks are Databricks' own, and a token may be made by someone else.
	isShared := func(name string) bool {
		return name == "network" || strings.HasPrefix(name, "account.") || strings.HasPrefix(name, "token.")
	}
	switch {
	case r.By != "actor" || len(r.Steps) > 0 || r.readsNames() || slices.ContainsFunc(names, isShared):
		return WholeAccount
	case r.Window != nil || r.usesHistory():
		return OneActor
	}
	return OneEvent
}

// Scope returns the widest scope of the rules for which wanted is true.
func (rs *Rules) Scope(wanted func(id string) bool) Scope {
	scope := OneEvent
	for _, r := range rs.rules {
		if wanted(r.ID) {
			scope = max(scope, r.scope())
		}
	}
	return scope
}

func (r *rule) lookBack() time.Duration {
	longest := time.Duration(r.span) * time.Millisecond
	if r.usesHistory() || r.readsNames() {
		longest = max(longest, time.Duration(retention)*time.Hour)
	}
	for _, t := range r.triggers {
		for _, source := range t.sources {
			longest = max(longest, source.lookBack())
		}
	}
	return longest
}

// LookBack returns how much of the past the rules for which wanted is true can use.
func (rs *Rules) LookBack(wanted func(id string) bool) time.Duration {
	var longest time.Duration
	for _, r := range rs.rules {
		if wanted(r.ID) {
			longest = max(longest, r.lookBack())
		}
	}
	return longest
}

// ForShard returns the rules for an exporter that sees only a part of each actor's past, and the ids
// of those that it turned off. In the rules that remain, history can only silence a finding, never cause one.
func (rs *Rules) ForShard() (rules *Rules, off []string) {
	rules = &Rules{adminGroups: rs.adminGroups}
	for _, r := range rs.rules {
		if r.NeedsHistory() {
			off = append(off, r.ID)
			continue
		}
		written := r.Rule
		if written.Baseline != nil {
			written.Baseline = &Baseline{Times: written.Baseline.Times}
		}
		compiled, _ := compileRule(written) // It compiled before, and has only lost a part.
		rules.rules = append(rules.rules, compiled)
	}
	rules.link()
	return rules, off
}
