package selection

import (
	"fmt"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/dataset"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// heldFinding is shown only if one of its events turns out to be selected.
type heldFinding struct {
	table.Finding
	completedBy audit.Fingerprint
	evidence    []audit.Fingerprint
	reach       table.Period // in which an archived finding's other events lie
}

// findings supplies a selection's findings, from the rules or from an archive.
//
// A finding is shown if the event that completed it passes the filter.
// Under --securable, any of the events behind it will do.
type findings struct {
	pass     *pass.Pass
	filter   *Filter
	report   func(table.Finding)     // nil if only the events behind findings are asked for
	excepted func(*detect.Exception) // may be nil
	policy   *privacy.Policy

	held     []heldFinding
	selected outcomes // of the selected events that a held finding may rest on

	// These are nil unless the findings come from an archive.
	archivedEvents map[audit.Fingerprint]bool
	archivedActors map[string][]heldFinding // by the actor in lower case
}

func newFindings(p *pass.Pass, opts Options) (*findings, error) {
	policy, err := p.Policy()
	if err != nil {
		return nil, err
	}
	f := &findings{
		pass:     p,
		filter:   opts.Filter,
		report:   opts.Found,
		excepted: opts.Excepted,
		policy:   policy,
	}
	return f, nil
}

// useArchived makes the given findings the only ones.
func (f *findings) useArchived(archived []table.Finding) {
	f.archivedEvents = map[audit.Fingerprint]bool{}
	f.archivedActors = map[string][]heldFinding{}
	for _, row := range archived {
		if !f.filter.rules.Allows(row.Rule) {
			continue
		}
		finding := heldFindingOf(row)
		f.held = append(f.held, finding)
		f.archivedEvents[finding.completedBy] = true
		for _, id := range finding.evidence {
			f.archivedEvents[id] = true
		}
		actor := strings.ToLower(finding.Actor)
		f.archivedActors[actor] = append(f.archivedActors[actor], finding)
	}
}

func heldFindingOf(row table.Finding) heldFinding {
	held := heldFinding{Finding: row}
	held.reach = table.Period{Since: row.Time.Add(-dataset.FindingReach), Until: row.Time.Add(dataset.FindingReach)}
	if since, ok := row.EvidenceSince(); ok && since.Before(held.reach.Since) {
		held.reach.Since = since
	}
	held.completedBy, _ = table.ParseUID(row.RecordUID) // One that is not valid matches no event.
	for _, uid := range row.EventIDs {
		if id, ok := table.ParseUID(uid); ok {
			held.evidence = append(held.evidence, id)
		}
	}
	return held
}

func (f *findings) fromArchive() bool { return f.archivedEvents != nil }

// hasArchived reports whether the archive has a finding on the actor that the filter may show.
func (f *findings) hasArchived(actor string) bool {
	return f.archivedActors[strings.ToLower(actor)] != nil && (f.filter.users.names.Empty() || f.filter.users.matches(actor))
}

// areOfOneActorEach reports whether all the events behind each archived finding are its own actor's.
func (f *findings) areOfOneActorEach() bool {
	return !slices.ContainsFunc(f.held, func(finding heldFinding) bool { return !slices.Contains(finding.Evidence, "--user") })
}

// begin is called when the rules have learned, and the period's events are about to come.
func (f *findings) begin() {
	if f != nil && f.judges() {
		f.pass.Stage.KeepFinal()
	}
}

// judges reports whether findings are asked for, and come from the rules.
func (f *findings) judges() bool { return f.report != nil && !f.fromArchive() }

// consume takes what the rules have made of a batch.
func (f *findings) consume(b *pipeline.Batch) {
	for _, failure := range b.Failures {
		f.pass.Caveat(fmt.Sprintf("the condition of rule %s fails on some events, which then do not match: %v", failure.Rule.ID, failure.Err))
	}
	if f.excepted != nil {
		f.countExcepted(b.Excepted)
	}
	if f.judges() {
		for _, found := range b.Findings {
			f.take(found)
		}
	}
}

// countExcepted tells of each selected event once for each exception, however many rules it was left out of.
func (f *findings) countExcepted(all []detect.Excepted) {
	var event *audit.Event
	var told []*detect.Exception
	for _, left := range all {
		if !f.filter.rules.Allows(left.Rule.ID) || !f.filter.allows(left.Event) || !f.filter.securables.allows(left.Event) {
			continue
		}
		if left.Event != event {
			event, told = left.Event, told[:0]
		}
		for _, x := range left.Exceptions {
			if !slices.Contains(told, x) {
				told = append(told, x)
				f.excepted(x)
			}
		}
	}
}

func (f *findings) take(found detect.Finding) {
	switch {
	case !f.filter.rules.Allows(found.Rule.ID):
	case f.filter.OfSecurable() && !standsAlone(found):
		f.held = append(f.held, heldFinding{Finding: table.NewFinding(found, f.policy), completedBy: found.Event.Fingerprint, evidence: found.IDs})
	case f.filter.allows(found.Event) && f.filter.securables.allows(found.Event):
		f.report(table.NewFinding(found, f.policy))
	}
}

// standsAlone reports whether a finding rests on one event, and no other event can give that a name.
func standsAlone(found detect.Finding) bool {
	e := found.Event
	return len(found.IDs) == 1 && found.IDs[0] == e.Fingerprint && e.Securable.ID == "" && len(e.MoreSecurables) == 0
}

// isEvidence applies --rule. An event that may belong to a finding, but not for sure, is asked about again at the end.
func (f *findings) isEvidence(e *pipeline.Event) (may, sure bool) {
	if !f.fromArchive() {
		return f.pass.Stage.IsEvidence(e, f.filter.rules.Matches)
	}
	if f.archivedEvents[e.Fingerprint] {
		return true, true
	}
	// An archived finding lists only the events that raised it. The rules know the rest of a burst, and
	// the repeats that were folded into it. Since they have not seen all that serve had, they are believed
	// only near an archived finding of the same rule, on this actor or on none in particular.
	return f.pass.Stage.IsEvidence(e, func(rule string) bool {
		isNear := func(finding heldFinding) bool {
			return finding.Rule == rule && finding.reach.Contains(e.Time)
		}
		return slices.ContainsFunc(f.archivedActors[strings.ToLower(e.Actor)], isNear) ||
			slices.ContainsFunc(f.archivedActors[""], isNear)
	})
}

// noteSelected is told of the events that the selection hands on.
func (f *findings) noteSelected(events []*pipeline.Event) error {
	if f.report == nil {
		return nil
	}
	for _, e := range events {
		if f.archivedEvents[e.Fingerprint] || !f.fromArchive() && f.filter.OfSecurable() {
			if err := f.selected.add(&e.Event); err != nil {
				return err
			}
		}
	}
	return nil
}

// end is called after the last event has been judged. It takes the findings that could still change.
func (f *findings) end() {
	if f == nil || !f.judges() {
		return
	}
	for _, found := range f.pass.Stage.Final() {
		f.pass.Stage.Names.Name(found.Event)
		f.take(found)
	}
	if !f.filter.OfRule() {
		f.pass.Stage.StopJudging() // The waiting events need that memory.
	}
}

// finish reports the held findings whose events were selected.
func (f *findings) finish() error {
	outcomeOf := map[audit.Fingerprint]string{}
	for _, finding := range f.held {
		for _, id := range f.eventsOf(finding) {
			outcomeOf[id] = ""
		}
	}
	if err := f.selected.fill(outcomeOf); err != nil {
		return err
	}
	for _, finding := range f.held {
		for _, id := range f.eventsOf(finding) {
			if finding.Outcome = outcomeOf[id]; finding.Outcome != "" {
				f.report(finding.Finding)
				break
			}
		}
	}
	return nil
}

// eventsOf returns the events of which one must be selected for a finding to be shown.
func (f *findings) eventsOf(finding heldFinding) []audit.Fingerprint {
	ids := []audit.Fingerprint{finding.completedBy}
	if f.filter.OfSecurable() && periodOf(f.pass).Contains(finding.Time) {
		ids = append(ids, finding.evidence...)
	}
	return ids
}
