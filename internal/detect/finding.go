package detect

import (
	"cmp"
	"slices"
	"strconv"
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

	key    uint64 // the group, the day and what it folds by, or 0 if each event makes a finding
	status status
	first  int64       // the time of the first event behind it
	raised windowEntry // the last one
	// lastsUntil is the last event of its day that a rule with a window has counted so far.
	lastsUntil windowEntry
	reason     reason
	// isFromYesterday says that it rests on a value which is still new, but was first seen on the day before.
	isFromYesterday bool
	actor           uint64
}

// status says how a Finding stands to those before it. Only news are reported, but all take steps in other rules.
type status uint8

const (
	news      status = iota
	repeated         // one with its key has been raised, though perhaps at a later time
	prolonged        // it is only an event that follows a finding
)

func newFinding(r *rule, v *view, key uint64, raised windowEntry) Finding {
	f := Finding{Rule: &r.Rule, Event: v.Event, Time: v.Time, key: key, first: raised.millis, raised: raised}
	if r.Window != nil {
		f.Time = time.UnixMilli(raised.millis).UTC()
	}
	f.actor = v.actor
	return f
}

// Incident is the same for all the findings on one actor, and so for those that may be parts of one incident.
// A rule whose findings have no one actor, such as a spray from many networks, is an incident of its own.
// It is 0 for a rule that has no part in incidents.
func (f Finding) Incident() uint64 {
	switch {
	case f.Rule.givesSigns() || f.Rule.Sum != nil:
		return f.actor
	case f.Rule.countsActors():
		return hash(f.Rule.ID)
	}
	return 0
}

// IsOneChange reports whether the finding tells of a single change, such as a new admin, and not of behavior.
func (f Finding) IsOneChange() bool { return f.Rule.givesSigns() && !f.Rule.tellsIncident() }

// countsActors is true for a rule on one source that tries many names. Its finding has no actor, and the last name tried is only a victim.
func (r *Rule) countsActors() bool {
	return r.By == "account" || r.By != "actor" && slices.Contains(r.Distinct, "actor")
}

// id does not depend on which of a day's events was read last.
func (f Finding) id(policy *privacy.Policy) string {
	if f.key == 0 {
		return audit.Fingerprint(xxh3.HashString128(f.Rule.ID + f.Event.Fingerprint.String())).String()
	}
	// The key follows from a name, which anyone could otherwise find behind a pseudonym by trying.
	return audit.Fingerprint(xxh3.HashString128(f.Rule.ID + policy.Seal(strconv.FormatUint(f.key, 16)))).String()
}

// Explanation is what every output shows of a finding. It owns its strings, and they are redacted.
type Explanation struct {
	ID       string // 32 hexadecimal digits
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
	f.reason.story = tell(f.reason.chapters, policy)
	x := Explanation{
		ID:        f.id(policy),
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
	if f.Rule.countsActors() {
		x.Actor = ""
	}
	since, until := f.evidencePeriod()
	x.Evidence = []string{"--rule", x.Rule, "--since", since.UTC().Format(time.RFC3339), "--until", until.UTC().Format(time.RFC3339)}
	hasOneActor := f.Rule.By == "actor" || f.Rule.Window == nil || len(f.Rule.Differ) > 0
	if x.Actor != "" && hasOneActor {
		x.Evidence = append(x.Evidence, "--user", text.LiteralPattern(x.Actor, privacy.Redacted))
	}
	return x
}

// evidencePeriod also covers what follows a finding without raising another: the rest of a burst, and folded repeats.
func (f Finding) evidencePeriod() (since, until time.Time) {
	const wholeDay = 24 * time.Hour
	switch {
	case f.Rule.Sum != nil:
		// The first sign may itself be a count over the day before.
		return time.UnixMilli((dayOf(f.first) - day).millis()), time.UnixMilli(endOfDay(f.raised.millis) + 1)
	case f.Rule.Window != nil:
		span := time.Duration(*f.Rule.Window)
		from := min(f.first-span.Milliseconds(), dayOf(f.raised.millis).millis())
		to := max(f.Time.Add(span+time.Second).UnixMilli(), endOfDay(f.raised.millis)+1)
		return time.UnixMilli(from), time.UnixMilli(to)
	case f.Rule.folds():
		return f.Time.Truncate(wholeDay), f.Time.Add(wholeDay)
	}
	return f.Time, f.Time.Add(time.Second)
}

// EvidenceSince returns the time from which Evidence shows events. It reports false if there is none.
func (x Explanation) EvidenceSince() (time.Time, bool) {
	i := slices.Index(x.Evidence, "--since")
	if i < 0 || i+1 == len(x.Evidence) {
		return time.Time{}, false
	}
	since, err := time.Parse(time.RFC3339, x.Evidence[i+1])
	return since, err == nil
}

// EvidenceFlags returns Evidence as one line that is safe to paste into a POSIX shell.
func (x Explanation) EvidenceFlags() string { return text.ShellLine(x.Evidence) }
