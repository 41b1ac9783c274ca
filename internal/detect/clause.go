package detect

import (
	"fmt"
	"slices"
	"strings"

	"github.com/expr-lang/expr/vm"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// clause is a compiled Clause.
type clause struct {
	Clause
	trigger        *trigger
	services       text.Glob
	exceptServices text.Glob
	actions        text.Glob
	params         []paramTest
	has            []field
	hasNetwork     bool // has lists the network, which only the history can confirm
	when           *vm.Program
}

// paramTest asks that a parameter has a value, or that it has not.
type paramTest struct {
	name, value string
	equal       bool
}

func compileClause(w Clause, t *trigger) (*clause, error) {
	for _, outcome := range w.Outcomes {
		if !slices.Contains(audit.Outcomes(), outcome) {
			return nil, fmt.Errorf("outcome %q is not one of %s", outcome, strings.Join(audit.Outcomes(), ", "))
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
	for name, value := range w.Params {
		c.params = append(c.params, paramTest{name, value, true})
	}
	for name, value := range w.ExceptParams {
		c.params = append(c.params, paramTest{name, value, false})
	}
	var err error
	c.has, err = t.rule.compileFields("has", w.Has)
	if err == nil && w.When != "" {
		c.when, err = compileCondition(w.When)
	}
	return c, err
}

// covers tests the parts that depend only on the service and action.
func (c *clause) covers(service, action string) bool {
	return c.services.Allows(service) && !c.exceptServices.Matches(service) && c.actions.Allows(action)
}

// admits tests the other parts, except for the condition.
func (c *clause) admits(v *view) bool {
	switch {
	case c.UserAgentContains != "" && !strings.Contains(v.UserAgent, c.UserAgentContains):
		return false
	case len(c.Outcomes) > 0 && !slices.Contains(c.Outcomes, v.Outcome):
		return false
	case slices.Contains(c.ExceptWorkspaces, v.Workspace):
		return false
	}
	for _, test := range c.params {
		if strings.EqualFold(param(v.Params, test.name), test.value) != test.equal {
			return false
		}
	}
	return !slices.ContainsFunc(c.has, func(read field) bool { return read(v) == 0 })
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
