package detect

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Finding is one firing of a rule. Only its Event is borrowed.
type Finding struct {
	Rule  *Rule
	Event *audit.Event // the one that completed it
	Time  time.Time    // of the last event behind it
	IDs   []audit.Fingerprint

	first  time.Time // of the first event behind it
	reason reason
	folded bool // it repeats one of the same day, and so only takes steps in other rules
}

// Explanation is what every output shows of a finding. It owns its strings, and they are redacted.
type Explanation struct {
	ID       string // 32 hexadecimal digits, which follow from the rule and the event that completed the finding
	Rule     string
	Severity string
	Time     time.Time

	Workspace string
	Actor     string
	Address   string
	Target    audit.Target // the securable or other object, if there is one

	Sentence  string
	Technique string // in MITRE ATT&CK, such as T1485
	EventIDs  []string
	// Evidence holds the arguments with which the events command shows the events behind the finding.
	Evidence []string
}

// Explain says who did what, and why that is a finding. It calls policy.Apply, which ends the life of an earlier result.
func (f Finding) Explain(policy *privacy.Policy) Explanation {
	shown := policy.Apply(f.Event).Clone()
	x := Explanation{
		ID:        audit.Fingerprint(xxh3.HashString128(f.Rule.ID + f.Event.Fingerprint.String())).String(),
		Rule:      f.Rule.ID,
		Severity:  f.Rule.Severity,
		Time:      f.Time,
		Workspace: shown.Workspace,
		Actor:     shown.Actor,
		Address:   shown.Address,
		Target:    shown.Target,
		Sentence:  f.sentence(&shown),
		Technique: f.Rule.Technique,
	}
	if name := cmp.Or(shown.Securable.Name, shown.Securable.ID); name != "" {
		x.Target = audit.Target{Type: shown.Securable.Type, Name: name}
	}
	for _, id := range f.IDs {
		x.EventIDs = append(x.EventIDs, id.String())
	}
	// One source that tries many names has no actor, and the last name tried is only a victim.
	if f.Rule.By != "actor" && slices.Contains(f.Rule.Distinct, "actor") {
		x.Actor = ""
	}
	since, until := f.evidencePeriod()
	x.Evidence = []string{"--rule", x.Rule, "--since", since.UTC().Format(time.RFC3339), "--until", until.UTC().Format(time.RFC3339)}
	hasOneActor := f.Rule.By == "actor" || f.Rule.Window == nil || len(f.Rule.Differ) > 0
	if x.Actor != "" && hasOneActor {
		x.Evidence = append(x.Evidence, "--user", literalFilter(x.Actor))
	}
	return x
}

// evidencePeriod also covers what follows a finding without raising another: the rest of a burst, and folded repeats.
func (f Finding) evidencePeriod() (since, until time.Time) {
	const wholeDay = 24 * time.Hour
	switch {
	case f.Rule.Window != nil:
		span := time.Duration(*f.Rule.Window)
		return f.first.Add(-span), f.Time.Add(span + time.Second)
	case f.Rule.folds():
		return f.Time.Truncate(wholeDay), f.Time.Add(wholeDay)
	}
	return f.Time, f.Time.Add(time.Second)
}

// literalFilter puts a wildcard for each character that a filter flag would split a name at.
func literalFilter(name string) string { return strings.NewReplacer(",", "?", "\n", "?").Replace(name) }

// EvidenceFlags returns Evidence as one line that is safe to paste into a POSIX shell.
func (x Explanation) EvidenceFlags() string {
	words := make([]string, len(x.Evidence))
	for i, word := range x.Evidence {
		words[i] = shellWord(text.Printable(word))
	}
	return strings.Join(words, " ")
}

func shellWord(word string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789@_-+.:/"
	if word != "" && strings.Trim(word, plain) == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
