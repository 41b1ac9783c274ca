package report

import (
	"cmp"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
)

// findingLists holds the findings one by one, in groups, by actor and by rule. Findings come redacted.
type findingLists struct {
	all     topRows[Finding]
	groups  map[groupKey]*FindingGroup
	byActor map[string]*ActorFindings
	byRule  tallies
}

// groupKey says which findings are repeats of each other.
type groupKey struct {
	rule, severity, actor string
	// These keep apart what is worth a line of its own.
	target  audit.Target // for a grave finding
	address string       // for a finding without an actor
}

func newFindingLists() findingLists {
	return findingLists{groups: map[groupKey]*FindingGroup{}, byActor: map[string]*ActorFindings{}, byRule: tallies{}}
}

// severityRank is 0 for the gravest severity.
func severityRank(severity string) int { return slices.Index(detect.Severities(), severity) }

func (l *findingLists) add(f selection.Finding, limit int) {
	position := rank{priority: severityRank(f.Severity), micros: f.Time.UnixMicro(), fingerprint: xxh3.HashString(f.ID)}
	l.all.add(position, limit, func() Finding {
		return Finding{
			Time:       f.Time,
			Rule:       f.Rule,
			Severity:   f.Severity,
			Actor:      cmp.Or(shorten(f.Actor), unidentified),
			Summary:    f.Sentence,
			ID:         f.ID,
			Address:    shorten(f.Address),
			TargetType: f.Target.Type,
			Target:     shorten(f.Target.Name),
			Technique:  f.Technique,
			Evidence:   f.EvidenceFlags(),
		}
	})
	actor := foldActor(f.Actor)
	l.addToGroup(f, actor)
	l.addToRule(f)
	if actor != "" {
		l.addToActor(f, actor)
	}
}

func (l *findingLists) addToGroup(f selection.Finding, actor string) {
	key := groupKey{rule: f.Rule, severity: f.Severity, actor: actor}
	if severityRank(f.Severity) <= severityRank("high") {
		key.target = f.Target
	}
	if actor == "" {
		key.address = f.Address
	}
	g := l.groups[key]
	if g == nil {
		g = &FindingGroup{Rule: f.Rule, Severity: f.Severity, Actor: cmp.Or(actor, unidentified)}
		l.groups[key] = g
	}
	if f.Time.After(g.Last) || f.Time.Equal(g.Last) && f.Sentence > g.Summary {
		g.Summary = f.Sentence
	}
	g.Count++
	widen(&g.First, &g.Last, f.Time)
}

func (l *findingLists) addToRule(f selection.Finding) {
	key := tallyKey{f.Rule, f.Severity}
	t := l.byRule[key]
	if t == nil {
		t = &Tally{Name: f.Rule, Kind: f.Severity}
		l.byRule[key] = t
	}
	t.Count++
	if f.Denied {
		t.Denied++
	}
}

func (l *findingLists) addToActor(f selection.Finding, actor string) {
	a := l.byActor[actor]
	if a == nil {
		a = &ActorFindings{Actor: actor}
		l.byActor[actor] = a
	}
	switch f.Severity {
	case "critical":
		a.Critical++
	case "high":
		a.High++
	case "medium":
		a.Medium++
	case "low":
		a.Low++
	default:
		a.Info++
	}
	if at, found := slices.BinarySearch(a.Rules, f.Rule); !found {
		a.Rules = slices.Insert(a.Rules, at, f.Rule)
	}
}

// counts returns the actor's findings by severity, the gravest first.
func (a ActorFindings) counts() []int64 { return []int64{a.Critical, a.High, a.Medium, a.Low, a.Info} }

func (l *findingLists) fill(r *Report, limit int) {
	r.Findings = l.all.list(limit)
	r.ByRule = top(l.byRule, len(l.byRule), compareTallies).Rows
	r.FindingGroups = top(l.groups, limit, func(x, y *FindingGroup) int {
		return cmp.Or(cmp.Compare(severityRank(x.Severity), severityRank(y.Severity)), y.Last.Compare(x.Last),
			cmp.Compare(x.Rule, y.Rule), cmp.Compare(x.Actor, y.Actor), cmp.Compare(x.Summary, y.Summary))
	})
	// One grave finding outranks any number of lesser ones.
	r.ByActor = top(l.byActor, limit, func(x, y *ActorFindings) int {
		return cmp.Or(slices.Compare(y.counts(), x.counts()), cmp.Compare(x.Actor, y.Actor))
	})
}
