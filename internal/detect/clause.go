package detect

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// clause is a compiled Clause.
type clause struct {
	trigger *trigger
	tests   []func(*view) bool // for the parts that follow from neither the service, the action nor the outcome
	when    *condition
	facts   []factTest // for the parts that only the history can confirm

	Clause
	services, exceptServices, actions text.Glob
}

func compileClause(w Clause, t *trigger) (*clause, error) {
	for _, outcome := range w.Outcomes {
		if !slices.Contains(audit.Outcomes(), outcome) {
			return nil, at(fmt.Errorf("outcome %w", text.NotOneOf(outcome, audit.Outcomes())), "outcomes")
		}
	}
	c := &clause{
		Clause:         w,
		trigger:        t,
		services:       text.NewGlob(w.Services...),
		exceptServices: text.NewGlob(w.ExceptServices...),
		actions:        text.NewGlob(w.Actions...),
	}
	c.tests = compileTests(w)
	err := cmp.Or(c.require("has", w.Has, true), c.require("lacks", w.Lacks, false))
	if err == nil && w.When != "" {
		c.when, err = compileCondition(w.When, !w.isBuiltIn)
	}
	return c, err
}

// factTest says that a fact must hold, or must not.
type factTest struct {
	fact
	want bool
}

// require adds the tests for the fields and facts that the clause lists under key.
func (c *clause) require(key string, names []string, want bool) error {
	r := c.trigger.rule
	for _, name := range names {
		if f, ok := historyFacts[name]; ok {
			c.facts = append(c.facts, factTest{f, want})
			r.readsFacts = true
			r.reads["network"] = r.reads["network"] || f.readsNetwork
			continue
		}
		read, err := r.compileFields(key, []string{name})
		if err != nil {
			return at(fmt.Errorf("%s: %w", key, text.NotOneOf(name, append(fieldNames(), slices.Sorted(maps.Keys(historyFacts))...))), key)
		}
		c.tests = append(c.tests, func(v *view) bool { return (read[0](v) != 0) == want })
	}
	return nil
}

// agreesWithHistory reports whether the event has the facts that the clause asks for. If it does not, it may still teach the rule.
func (c *clause) agreesWithHistory(v *view) (holds, teaches bool) {
	for _, test := range c.facts {
		if test.holds(v) == test.want {
			continue
		}
		if test.want || !test.isTemporary {
			return false, false
		}
		teaches = true
	}
	return !teaches, teaches
}

// covers tests the parts that depend only on the service and action.
func (c *clause) covers(service, action string) bool {
	return c.services.Allows(service) && !c.exceptServices.Matches(service) && c.actions.Allows(action)
}

func compileTests(w Clause) (tests []func(*view) bool) {
	if w.UserAgentContains != "" {
		tests = append(tests, func(v *view) bool { return strings.Contains(v.UserAgent, w.UserAgentContains) })
	}
	if len(w.ExceptWorkspaces) > 0 {
		tests = append(tests, func(v *view) bool { return !slices.Contains(w.ExceptWorkspaces, v.Workspace) })
	}
	for name, value := range w.Params {
		tests = append(tests, func(v *view) bool { return strings.EqualFold(param(v.Params, name), value) })
	}
	for name, value := range w.ExceptParams {
		tests = append(tests, func(v *view) bool { return !strings.EqualFold(param(v.Params, name), value) })
	}
	for name, texts := range w.ParamsContain {
		tests = append(tests, paramContains(name, texts))
	}
	return tests
}

// paramContains returns a test for any of the texts, in any letter case.
func paramContains(name string, written []string) func(*view) bool {
	var texts []string
	for _, w := range written {
		texts = append(texts, strings.ToLower(w))
	}
	return func(v *view) bool {
		value := v.inLowerCase(name)
		return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(value, text) })
	}
}

// param finds a parameter by its exact name, or else in the other of its two
// spellings: targetGroupName and target_group_name both occur.
func param(params audit.Params, name string) string {
	if value := params.Get(name); value != "" {
		return value
	}
	for _, p := range params {
		if sameName(p.Key, name) {
			return p.Value()
		}
	}
	return ""
}

// sameName compares two names without regard to letter case and underscores.
func sameName(a, b string) bool {
	const lowerCase = 0x20
	if a == "" || b == "" || a[len(a)-1]|lowerCase != b[len(b)-1]|lowerCase {
		return false
	}
	for a != "" && b != "" {
		switch {
		case a[0] == '_':
			a = a[1:]
		case b[0] == '_':
			b = b[1:]
		case a[0]|lowerCase == b[0]|lowerCase:
			a = a[1:]
			b = b[1:]
		default:
			return false
		}
	}
	return a == b
}
