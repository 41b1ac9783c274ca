package detect

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// merged returns the built-in rules with the config's changes and additions.
func (c Config) merged() (rules []Rule, warnings []error, err error) {
	rules, err = builtInRules()
	if err != nil {
		return nil, nil, err
	}
	for n, own := range c.Rules {
		sameID := func(r Rule) bool { return r.ID == own.ID }
		i := slices.IndexFunc(rules, sameID)
		switch {
		case slices.ContainsFunc(c.Rules[:n], sameID):
			return nil, nil, at(fmt.Errorf("rule %s: it is listed twice", own.ID), "rules", strconv.Itoa(n))
		case i >= 0:
			changed := own.over(rules[i])
			for _, warning := range changed.surprises(rules[i]) {
				warnings = append(warnings, c.inRule(own.ID, warning))
			}
			rules[i] = changed
		case own.ID != "" && own.Match == nil && own.Steps == nil && own.Sum == nil:
			err := fmt.Errorf("it is no built-in rule and has no match%s", text.DidYouMean(own.ID, ruleIDs(rules)))
			return nil, nil, c.inRule(own.ID, at(err, "id"))
		default:
			rules = append(rules, own)
		}
	}
	return rules, warnings, nil
}

// surprises lists the ways in which a changed rule fires far more often than its author may think.
func (r Rule) surprises(base Rule) (warnings []error) {
	advice := fmt.Sprintf("rules show %s prints the built-in rule to start from", r.ID)
	widest := everyAction
	if len(base.Match) > 0 {
		widest = slices.MaxFunc(base.Match, func(a, b Clause) int { return cmp.Compare(a.breadth(), b.breadth()) }).breadth()
	}
	if i := slices.IndexFunc(r.Match, func(c Clause) bool { return c.breadth() > widest }); i >= 0 {
		err := fmt.Errorf("its match replaces the built-in's and names no actions, so it matches every action; %s", advice)
		warnings = append(warnings, at(err, "match", strconv.Itoa(i)))
	}
	if r.Sum != nil && r.By != "" && r.By != "actor" {
		warnings = append(warnings, at(errors.New("it adds up the signs of each actor, so by has no effect"), "by"))
	}
	if r.Weight != nil && !r.givesSigns() {
		warnings = append(warnings, at(errors.New("its findings have no one actor, so they give no signs and weight has no effect"), "weight"))
	}
	lost := ""
	switch {
	case base.Threshold != nil && r.Window == nil:
		lost = "threshold"
	case base.Window != nil && r.Window == nil:
		lost = "window"
	case base.NeedsHistory() && !r.usesHistory() && r.isWhole():
		lost = "comparison with history"
	}
	if lost != "" {
		warnings = append(warnings, fmt.Errorf("with both severity and match it replaces the built-in rule, "+
			"so it has lost its %s and fires on single events; %s", lost, advice))
	}
	return warnings
}

// breadth is how many actions a clause can match.
type breadth int

const (
	someActions breadth = iota
	wholeServices
	everyAction
)

var actionInCondition = regexp.MustCompile(`\baction\)?\s*(==|in\b|matches|contains|startsWith|endsWith)`)

func (c Clause) breadth() breadth {
	names := func(patterns []string) bool { return len(patterns) > 0 && !slices.ContainsFunc(patterns, isWildcard) }
	switch {
	case names(c.Actions) || actionInCondition.MatchString(c.When):
		return someActions
	case names(c.Services):
		return wholeServices
	}
	return everyAction
}

// isWhole reports whether r takes only the texts and the sign of a built-in rule with its id. An operator's own rule
// must keep its meaning when a later release adds a built-in one of the same name.
func (r Rule) isWhole() bool {
	switch r.ID {
	case "repeated_failed_logins", "repeated_catalog_denials", "repeated_data_denials", "bulk_download",
		"mass_deletion", "permission_change_burst", "secret_harvesting", "workspace_hopping":
		return false // Config files for the first release rely on inheriting these rules' counts.
	}
	return r.Severity != "" && len(r.Match) > 0
}

// over fills what r leaves out from a built-in rule.
func (r Rule) over(base Rule) Rule {
	if r.isWhole() || r.Severity != "" && len(r.Steps) > 0 && len(base.Match) > 0 {
		base = Rule{
			Description: base.Description, Technique: base.Technique, Check: base.Check, Innocent: base.Innocent,
			Kind: base.Kind, Weight: base.Weight,
		}
	}
	// A config file from before the sums gives these rules steps.
	if base.Sum != nil && len(r.Steps) > 0 {
		base.Sum = nil
	}
	// What the built-in says of one event, or of its own events, may be untrue of the changed rule.
	if r.Window != nil && base.Window == nil {
		base.Fold = nil
		base.Routine = nil
		base.Unless = nil
		base.RareWeight = nil
		base.Sentence = ""
	}
	if r.Match != nil || r.Distinct != nil {
		base.Sentence = ""
		base.ToldAs = ""
	}
	if r.New != nil {
		base.NewFor = nil
	}
	if r.Weight != nil {
		base.RareWeight = nil
	}
	r.builtInSeverity = base.builtInSeverity
	r.Severity = cmp.Or(r.Severity, base.Severity)
	r.Description = cmp.Or(r.Description, base.Description)
	r.Sentence = cmp.Or(r.Sentence, base.Sentence)
	r.Technique = cmp.Or(r.Technique, base.Technique)
	r.Check = cmp.Or(r.Check, base.Check)
	r.Innocent = cmp.Or(r.Innocent, base.Innocent)
	r.Kind = cmp.Or(r.Kind, base.Kind)
	r.Weight = cmp.Or(r.Weight, base.Weight)
	r.RareWeight = cmp.Or(r.RareWeight, base.RareWeight)
	r.ToldAs = cmp.Or(r.ToldAs, base.ToldAs)
	r.Sum = r.Sum.over(base.Sum)
	r.NewFor = cmp.Or(r.NewFor, base.NewFor)
	r.UsersOnly = cmp.Or(r.UsersOnly, base.UsersOnly)
	r.By = cmp.Or(r.By, base.By)
	r.Threshold = cmp.Or(r.Threshold, base.Threshold)
	r.Window = cmp.Or(r.Window, base.Window)
	r.Idle = cmp.Or(r.Idle, base.Idle)
	r.Baseline = cmp.Or(r.Baseline, base.Baseline)
	r.Match = listOr(r.Match, base.Match)
	r.Fold = listOr(r.Fold, base.Fold)
	r.Distinct = listOr(r.Distinct, base.Distinct)
	r.Steps = listOr(r.Steps, base.Steps)
	r.Differ = listOr(r.Differ, base.Differ)
	r.Same = listOr(r.Same, base.Same)
	r.Unless = listOr(r.Unless, base.Unless)
	r.New = listOr(r.New, base.New)
	r.Routine = listOr(r.Routine, base.Routine)
	return r
}

// over fills what s leaves out from a built-in sum. Either may be nil.
func (s *Sum) over(base *Sum) *Sum {
	if s == nil || base == nil {
		return cmp.Or(s, base)
	}
	needs := map[string]int{}
	maps.Copy(needs, base.Needs)
	maps.Copy(needs, s.Needs)
	return &Sum{cmp.Or(s.Score, base.Score), needs, cmp.Or(s.Kinds, base.Kinds), listOr(s.ExceptKinds, base.ExceptKinds)}
}

// listOr tells a list that was left out from an empty one, which clears the built-in's.
func listOr[T Clause | Step | string](own, base list[T]) list[T] {
	if own == nil {
		return base
	}
	return own
}
