package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/spill"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// findingLists holds the findings one by one and by rule. Findings come redacted.
type findingLists struct {
	all    latest[Finding]
	byRule map[[2]string]*Tally // by rule and severity
}

// groupKey says which findings are repeats of each other.
type groupKey struct {
	rule, severity, actor string
	// These keep apart what is worth a line of its own.
	target  audit.Target // for a grave finding
	address string       // for a finding without an actor
}

func newFindingLists(limit int) findingLists {
	return findingLists{all: newLatest[Finding](limit), byRule: map[[2]string]*Tally{}}
}

// severityRank is 0 for the gravest severity.
func severityRank(severity string) int { return slices.Index(detect.Severities(), severity) }

func groupOf(x detect.Explanation) groupKey {
	key := groupKey{rule: x.Rule, severity: x.Severity, actor: sheet.FoldActor(x.Actor)}
	if severityRank(x.Severity) <= severityRank("high") {
		key.target = x.Target
	}
	if key.actor == "" {
		key.address = x.Address
	}
	return key
}

func (b *builder) addFinding(f table.Finding) {
	position := rank{priority: severityRank(f.Severity), micros: f.Time.UnixMicro(), fingerprint: xxh3.HashString(f.ID)}
	b.findings.all.add(position, func() Finding { return b.rowOf(f.Explanation) })
	b.addToGroup(f.Explanation)
	b.findings.addToRule(f)
	if f.Actor != "" {
		b.sums.At(ofFlagged, sheet.FoldActor(f.Actor), f.Rule, f.Severity).Add(f.Time)
	}
}

func (b *builder) rowOf(x detect.Explanation) Finding {
	f := Finding{
		Time:       x.Time,
		Rule:       x.Rule,
		Severity:   x.Severity,
		Actor:      cmp.Or(sheet.Shorten(x.Actor), unidentified),
		Summary:    x.Sentence,
		ID:         x.ID,
		Address:    sheet.Shorten(x.Address),
		TargetType: x.Target.Type,
		Target:     sheet.Shorten(x.Target.Name),
		Technique:  x.Technique,
		Evidence:   x.EvidenceFlags(),
		Arguments:  x.Evidence,
		group:      groupOf(x),
	}
	// An archive may hold findings of a rule that is gone.
	for _, rule := range b.rules.All() {
		if rule.ID == x.Rule {
			f.Check, f.Innocent = rule.Check, rule.Innocent
		}
	}
	return f
}

func (f Finding) links() []sheet.Link {
	target := sheet.Target(f.TargetType, f.Target)
	if slices.Contains([]string{"catalog", "schema", "table", "volume", "model", "function", "share", "recipient", "external_location"}, f.TargetType) {
		target = sheet.Securable(f.Target)
	}
	return slices.Concat(sheet.Users(f.Actor), sheet.Address(f.Address).Links, []sheet.Link{target})
}

// addToGroup keeps the group's latest finding as the note of its sum. The sentence comes first, and decides a tie.
func (b *builder) addToGroup(x detect.Explanation) {
	key := groupOf(x)
	x.EventIDs = nil
	encoded, _ := json.Marshal(x) // Only a time after the year 9999 could fail, and such an event is rejected.
	one := spill.Sum{Note: x.Sentence + "\n" + string(encoded)}
	one.Add(x.Time)
	b.sums.Merge(one, ofFindings, key.rule, key.severity, key.actor, key.target.Type, key.target.Name, key.address)
}

func (l *lists) takeGroup(fields []string, sum spill.Sum) error {
	var x detect.Explanation
	if err := json.Unmarshal([]byte(sum.Note[strings.LastIndexByte(sum.Note, '\n')+1:]), &x); err != nil {
		return fmt.Errorf("a finding did not survive sorting: %w", err)
	}
	l.groups.add(&FindingGroup{
		Rule: x.Rule, Severity: x.Severity, Actor: cmp.Or(fields[2], unidentified),
		Count: sum.Count, First: sum.First, Last: sum.Last, Summary: x.Sentence, latest: l.rowOf(x),
	})
	return nil
}

func compareGroups(x, y *FindingGroup) int {
	return cmp.Or(cmp.Compare(severityRank(x.Severity), severityRank(y.Severity)), y.Last.Compare(x.Last),
		cmp.Compare(x.Rule, y.Rule), cmp.Compare(x.Actor, y.Actor), cmp.Compare(x.Summary, y.Summary))
}

func (l *findingLists) addToRule(f table.Finding) {
	key := [2]string{f.Rule, f.Severity}
	t := l.byRule[key]
	if t == nil {
		t = &Tally{Name: f.Rule, Kind: f.Severity}
		l.byRule[key] = t
	}
	t.Count++
	if f.Outcome == audit.Denied {
		t.Denied++
	}
}

func (l *lists) takeFlagged(key []string, sum spill.Sum) {
	actor, rule, severity := key[1], key[2], key[3]
	if l.startsRow(key[:2]) {
		l.suspect = &ActorFindings{Actor: actor}
	}
	a := l.suspect
	switch severity {
	case "critical":
		a.Critical += sum.Count
	case "high":
		a.High += sum.Count
	case "medium":
		a.Medium += sum.Count
	case "low":
		a.Low += sum.Count
	default:
		a.Info += sum.Count
	}
	if !slices.Contains(a.Rules, rule) {
		a.Rules = append(a.Rules, rule)
	}
}

// counts returns the actor's findings by severity, the gravest first.
func (a ActorFindings) counts() []int64 { return []int64{a.Critical, a.High, a.Medium, a.Low, a.Info} }

// compareFlagged lets one grave finding outrank any number of lesser ones.
func compareFlagged(x, y *ActorFindings) int {
	return cmp.Or(slices.Compare(y.counts(), x.counts()), cmp.Compare(x.Actor, y.Actor))
}
