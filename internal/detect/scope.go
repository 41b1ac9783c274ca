package detect

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// NeedsHistory reports whether the rule is silent without a history to compare with.
func (r *Rule) NeedsHistory() bool {
	return len(r.New) > 0 || r.Idle != nil || r.Baseline != nil && r.Baseline.NeedsHistory ||
		slices.ContainsFunc(r.Steps, func(s Step) bool { return len(s.New) > 0 }) || slices.ContainsFunc(r.Match, Clause.needsHistory)
}

// needsHistory reports whether the clause asks for a fact that only earlier days can give.
func (c Clause) needsHistory() bool {
	return slices.ContainsFunc(c.Has, func(name string) bool { return historyFacts[name].needsHistory })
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
	namesObjects := func(x *exception) bool { return len(x.Objects) > 0 }
	return r.reads["securable"] || r.reads["catalog"] || slices.ContainsFunc(r.exceptions, namesObjects)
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
	// Others' logins tell which networks are Databricks' own, and a token may be made by someone else.
	isShared := func(name string) bool {
		return name == "network" || strings.HasPrefix(name, "account.") || strings.HasPrefix(name, "token.")
	}
	switch {
	case r.By != "actor" || len(r.Steps) > 0 || r.Sum != nil || r.readsFacts || r.readsNames() || slices.ContainsFunc(names, isShared):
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
	var longest time.Duration
	if r.span > 0 {
		// A finding stands for its day and the window after it, and the one before it did the same.
		longest = time.Duration(dayMillis+3*r.span) * time.Millisecond
	}
	if r.usesHistory() || r.Sum != nil || r.readsFacts || r.readsNames() || r.reads["network"] {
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
	rules = &Rules{exempt: rs.exempt, exceptions: rs.exceptions, adminGroups: rs.adminGroups}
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
