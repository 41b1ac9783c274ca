package detect

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// maxThreshold bounds the work that one event can cause.
const maxThreshold = 1000

// Rules are the rules, compiled. They are safe for concurrent use.
type Rules struct {
	rules       []*rule
	sums        []*rule          // among those
	signs       map[uint64]*rule // those that a stored sign can be of, by the hash of the id
	disabled    []*rule
	exempt      []string // from every rule
	exceptions  []*exception
	adminGroups []string
	warnings    []error
}

// rule is a compiled Rule.
type rule struct {
	Rule
	number     int // among the enabled rules
	space      space
	kind       kind // nil for a sum
	rank       int  // of its severity, from 0 for the gravest
	newFor     hour
	usersOnly  bool
	by         field
	list       listField // the one that it groups or compares by, if any
	span       int64     // the window, in milliseconds
	fold       []field
	triggers   []*trigger
	counters   []*counter
	memories   []memory
	exceptions []*exception    // with one for its exempt actors
	reads      map[string]bool // the names of the fields that it uses
	readsFacts bool
	yieldsTo   []*rule    // see Rule.Unless
	takes      []*trigger // the steps of other rules that its findings take
}

// kind is a way to turn matching events into findings. Each has a file of its own.
type kind interface {
	// judge takes an event that t matches, and returns the findings that it completes.
	judge(en *Engine, t *trigger, v *view) []Finding
	// teach takes an event that t matches and an exception covers, and only adds it to the history.
	teach(en *Engine, t *trigger, v *view)
	// isEvidence is Engine.IsEvidence for an event that t matches.
	isEvidence(en *Engine, t *trigger, v *view) (may, sure bool)
}

// trigger is what sets off a rule, or one of its steps.
type trigger struct {
	rule    *rule
	step    int
	clauses []*clause
	sources []*rule // for a step that is taken by findings
}

// Compile checks every rule and exception. Its errors name the one at fault, and are each a Mistake.
func Compile(c Config) (*Rules, error) {
	written, warnings, err := c.merged()
	if err != nil {
		return nil, err
	}
	rules := &Rules{exempt: c.Exempt, adminGroups: []string{"admins"}, warnings: warnings}
	for _, group := range c.AdminGroups {
		rules.adminGroups = append(rules.adminGroups, strings.ToLower(group))
	}
	for _, w := range written {
		r, err := compileRule(w)
		if err == nil {
			err = cmp.Or(checkSources(w, written), checkUnless(w, written))
		}
		if err != nil {
			return nil, c.inRule(w.ID, err)
		}
		if w.Enabled == nil || *w.Enabled {
			rules.rules = append(rules.rules, r)
		} else {
			rules.disabled = append(rules.disabled, r)
		}
	}
	for i := range c.Exceptions {
		x, err := compileException(&c.Exceptions[i], ruleIDs(written))
		if err != nil {
			return nil, at(fmt.Errorf("exception %d: %w", i+1, err), "exceptions", strconv.Itoa(i))
		}
		if x.coversEverything() {
			warning := fmt.Errorf("exception %d: it takes every event out of every rule", i+1)
			rules.warnings = append(rules.warnings, at(warning, "exceptions", strconv.Itoa(i)))
		}
		rules.exceptions = append(rules.exceptions, x)
	}
	rules.link()
	return rules, nil
}

// Warnings are about entries that are valid, but seldom meant. Each is a Mistake.
func (rs *Rules) Warnings() []error { return rs.warnings }

// link numbers the rules, and connects each to its exceptions and to the steps that its findings take.
func (rs *Rules) link() {
	rs.signs = map[uint64]*rule{}
	for number, r := range rs.rules {
		r.number = number
		if r.Sum != nil {
			rs.sums = append(rs.sums, r)
		}
		if r.Sum != nil || r.givesSigns() {
			rs.signs[r.space.seed] = r
		}
		for _, earlier := range rs.rules[:number] {
			if slices.Contains(r.Unless, earlier.ID) && earlier.Window == nil && earlier.rank <= r.rank {
				r.yieldsTo = append(r.yieldsTo, earlier)
			}
		}
		if exempt := slices.Concat(rs.exempt, r.Exempt); len(exempt) > 0 {
			exemption := newException(&Exception{Actors: exempt})
			exemption.isExemption = true
			r.exceptions = append(r.exceptions, exemption)
		}
		for _, x := range rs.exceptions {
			if x.rules.Matches(r.ID) {
				r.exceptions = append(r.exceptions, x)
			}
		}
		for i, step := range r.Steps {
			for _, source := range rs.rules {
				if slices.Contains(step.Findings, source.ID) {
					source.takes = append(source.takes, r.triggers[i])
					r.triggers[i].sources = append(r.triggers[i].sources, source)
				}
			}
		}
	}
}

// All returns the enabled rules.
func (rs *Rules) All() []*Rule {
	all := make([]*Rule, len(rs.rules))
	for i, r := range rs.rules {
		all[i] = &r.Rule
	}
	return all
}

var ruleID = regexp.MustCompile(`^[a-z][a-z0-9_]{0,63}$`)

// validate finds keys that are missing, out of range or meaningless together.
func (r *Rule) validate() error {
	severities := append(Severities(), noSeverity)
	windowed := 0
	for _, present := range []bool{r.Threshold != nil, len(r.Steps) > 0, len(r.Differ) > 0, r.Sum != nil} {
		if present {
			windowed++
		}
	}
	switch {
	case !ruleID.MatchString(r.ID):
		return errors.New("its id must be lower-case letters, digits and _")
	case len(r.Match) == 0 && len(r.Steps) == 0 && r.Sum == nil:
		return errors.New("it has neither match nor steps")
	case !slices.Contains(severities, r.Severity):
		return at(fmt.Errorf("severity %w", text.NotOneOf(r.Severity, severities)), "severity")
	case windowed > 1:
		return errors.New("it can have only one of threshold, steps, differ and sum")
	case len(r.Steps) > 0 && len(r.Match) > 0:
		return errors.New("a rule with steps has its match in each step")
	case r.Threshold == nil && windowed == 1 && r.Window == nil:
		return errors.New("a rule with steps, differ or sum needs a window")
	case (windowed == 0) != (r.Window == nil), r.Threshold == nil && (len(r.Distinct) > 0 || r.Baseline != nil):
		return errors.New("a rule that counts needs both a threshold and a window")
	case r.Window != nil && time.Duration(*r.Window) < time.Second:
		return errors.New("window must be at least 1s")
	case r.Window != nil && (len(r.Routine) > 0 || r.Idle != nil):
		return errors.New("routine and idle are for rules without a window")
	case r.Window != nil && r.Threshold == nil && len(r.New) > 0:
		return errors.New("new is for a rule on one event, a rule with a threshold, or a step")
	case len(r.Same) > 0 && len(r.Steps) == 0:
		return errors.New("same is for a rule with steps")
	case r.NewFor != nil && (len(r.New) == 0 || r.NewFor.hours() < day || r.NewFor.hours() > retention):
		return errors.New("new_for needs new, and must be from 1d to 90d")
	}
	for i, example := range r.Tests {
		if err := example.validate(); err != nil {
			return at(fmt.Errorf("test %d: %w", i+1, err), "tests", strconv.Itoa(i))
		}
	}
	return cmp.Or(r.validateSign(), r.validateSum(), checkSentence("sentence", r.Sentence), checkSentence("told_as", r.ToldAs))
}

func compileRule(w Rule) (*rule, error) {
	if err := w.validate(); err != nil {
		return nil, err
	}
	w.Description = cmp.Or(w.Description, "The rule matched")
	if w.By == "" || w.Sum != nil {
		w.By = "actor"
	}
	r := &rule{Rule: w, space: newSpace(w.ID), usersOnly: w.UsersOnly != nil && *w.UsersOnly}
	if w.Window != nil {
		r.span = time.Duration(*w.Window).Milliseconds()
	}
	r.rank = rankOf(w.Severity)
	r.newFor = day
	if w.NewFor != nil {
		r.newFor = w.NewFor.hours()
	}
	groups := []string{"actor", "address", "network", "token", "session", "beneficiary", "account"}
	if !slices.Contains(groups, w.By) {
		return nil, at(fmt.Errorf("by: %w", text.NotOneOf(w.By, groups)), "by")
	}
	r.by = fields[w.By]
	r.reads = map[string]bool{w.By: true}
	if w.Window != nil {
		r.list = listFields[w.By]
	}

	var err error
	r.fold, err = r.compileFields("fold", w.Fold)
	if err != nil {
		return nil, err
	}
	if len(w.Match) > 0 {
		if err := r.addTrigger(w.Match); err != nil {
			return nil, err
		}
	}
	switch {
	case w.Sum != nil:
	case len(w.Steps) > 0:
		r.kind, err = compileSequence(r)
	case len(w.Differ) > 0:
		r.kind, err = compileConflict(r)
	case w.Threshold != nil:
		r.kind, err = compileBurst(r)
	default:
		r.kind, err = compileSingle(r)
	}
	return r, err
}

func (r *rule) addTrigger(match []Clause) error {
	t := &trigger{rule: r, step: len(r.triggers)}
	for i, written := range match {
		c, err := compileClause(written, t)
		if err != nil {
			return at(fmt.Errorf("match %d: %w", i+1, err), "match", strconv.Itoa(i))
		}
		t.clauses = append(t.clauses, c)
	}
	r.triggers = append(r.triggers, t)
	return nil
}

// rankOf is 0 for the gravest severity, and rises from there.
func rankOf(severity string) int { return slices.Index(append(Severities(), noSeverity), severity) }

// checkUnless wants rules on one event that are judged before r, so that their results are known.
func checkUnless(r Rule, all []Rule) error {
	ids := ruleIDs(all)
	for _, id := range r.Unless {
		other := slices.Index(ids, id)
		switch {
		case other < 0:
			return at(fmt.Errorf("unless: %w", noSuchRule(id, ids)), "unless")
		case other >= slices.Index(ids, r.ID):
			return at(fmt.Errorf("unless: rule %q must stand before this one", id), "unless")
		case r.Window != nil:
			return at(errors.New("unless is for rules without a window"), "unless")
		}
	}
	return nil
}
