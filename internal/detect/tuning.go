package detect

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Show returns a rule as it is in force, as a config file. Comments give what else keeps events from it.
func (rs *Rules) Show(id string) (string, error) {
	var all []Rule
	for _, r := range slices.Concat(rs.rules, rs.disabled) {
		all = append(all, r.Rule)
	}
	i := slices.IndexFunc(all, func(r Rule) bool { return r.ID == id })
	if i < 0 {
		return "", noSuchRule(id, ruleIDs(all))
	}
	var out bytes.Buffer
	if len(rs.exempt) > 0 {
		fmt.Fprintf(&out, "# Exempt from every rule: %s\n", text.Printable(strings.Join(rs.exempt, ", ")))
	}
	for n, x := range rs.exceptions {
		if x.rules.Matches(id) {
			fmt.Fprintf(&out, "# Exception %d: %s\n", n+1, text.Printable(x.Covers()+" ("+x.Reason+")"))
		}
	}
	var document yaml.Node
	if err := document.Encode(map[string]map[string][]Rule{"detections": {"rules": all[i : i+1]}}); err != nil {
		return "", err
	}
	shortenLists(&document)
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := encoder.Encode(&document)
	return out.String(), err
}

// shortenLists puts each list of plain values on one line.
func shortenLists(node *yaml.Node) {
	if node.Kind == yaml.SequenceNode && len(node.Content) > 0 && node.Content[0].Kind == yaml.ScalarNode {
		node.Style = yaml.FlowStyle
	}
	for _, child := range node.Content {
		shortenLists(child)
	}
}

// Tuning is a list of exempt actors, or an exception.
type Tuning struct {
	*Exception
	Number int // among the exceptions, from 1; or 0 for exempt actors
	// Starves lists the rules that it does not name, but that are made of the findings that it prevents.
	Starves []string
}

// Tunings lists all that keeps events from the enabled rules.
func (rs *Rules) Tunings() (all []Tuning) {
	if len(rs.exempt) > 0 {
		all = append(all, Tuning{Exception: &Exception{Rules: []string{"*"}, Actors: rs.exempt}})
	}
	for _, r := range rs.rules {
		if len(r.Exempt) > 0 {
			all = append(all, Tuning{Exception: &Exception{Rules: []string{r.ID}, Actors: r.Exempt}})
		}
	}
	for n, x := range rs.exceptions {
		all = append(all, Tuning{Exception: x.Exception, Number: n + 1})
	}
	for i := range all {
		all[i].Starves = rs.madeOf(text.NewGlob(all[i].Rules...))
	}
	return all
}

// madeOf returns the other rules that add up the findings of the named ones, or take them as steps.
func (rs *Rules) madeOf(named text.Glob) (ids []string) {
	for _, r := range rs.rules {
		for _, other := range rs.rules {
			isMadeOf := other.takesSignsOf(r) || slices.ContainsFunc(r.takes, func(step *trigger) bool { return step.rule == other })
			if isMadeOf && named.Matches(r.ID) && !named.Matches(other.ID) && !slices.Contains(ids, other.ID) {
				ids = append(ids, other.ID)
			}
		}
	}
	return ids
}
