package detect

import (
	"fmt"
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
	// hasNetwork says that has lists the network, which only the history can confirm.
	hasNetwork bool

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
		hasNetwork:     slices.Contains(w.Has, "network"),
	}
	has, err := t.rule.compileFields("has", w.Has)
	c.tests = compileTests(w, has)
	if err == nil && w.When != "" {
		c.when, err = compileCondition(w.When, !w.isBuiltIn)
	}
	return c, err
}

// covers tests the parts that depend only on the service and action.
func (c *clause) covers(service, action string) bool {
	return c.services.Allows(service) && !c.exceptServices.Matches(service) && c.actions.Allows(action)
}

func compileTests(w Clause, has []field) (tests []func(*view) bool) {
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
	for _, read := range has {
		tests = append(tests, func(v *view) bool { return read(v) != 0 })
	}
	return tests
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
