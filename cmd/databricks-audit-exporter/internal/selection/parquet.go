package selection

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/dataset"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// openParquet returns nil unless the sources hold only our own Parquet. If they do, it has learned every name.
func (s *selection) openParquet(ctx context.Context) *dataset.Dataset {
	var learn func(*audit.Event)
	if s.awaitsNames {
		learn = func(e *audit.Event) {
			s.pass.Stage.Names.Learn(e)
			s.noteWantedID(e)
		}
	}
	d := dataset.Open(ctx, s.pass.Feeds, periodOf(s.pass), learn)
	s.awaitsNames = s.awaitsNames && d == nil
	return d
}

// readParquet reads the rows that can matter straight from the files' columns.
func (s *selection) readParquet(ctx context.Context, d *dataset.Dataset) error {
	policy, err := s.pass.Policy()
	if err != nil {
		return err
	}
	own := table.NewProvenance(s.pass.LogParams, policy)
	s.checkPseudonyms(d, own)
	if s.findings != nil {
		if err := s.prepareFindings(ctx, d, own); err != nil {
			return err
		}
	}
	s.findings.begin()
	query := table.Query{Conditions: s.conditions(), Brief: s.Brief && !s.needsDetails(d, own)}
	if s.Detailed != nil {
		query.Detailed = table.Condition{table.ActionPath: s.Detailed}
	}
	if s.Coverage != nil && len(query.Conditions) > 0 {
		d.Times(ctx, s.Coverage.now, s.Coverage.add)
	}
	stage := s.pass.Stage
	if !s.runsRules() {
		stage = stage.WithoutRules()
	}
	return d.Read(ctx, s.pass, dataset.Scan{
		Query:      query,
		Stage:      stage,
		Consume:    s.consume,
		Unreadable: s.pass.CouldNotRead,
		DaysDone: func(before time.Time) error {
			// Handing on each finished day keeps a long answer out of the temporary folder.
			if s.waiting.latest.Before(before) && !s.Filter.OfRule() {
				return s.release(ctx)
			}
			return nil
		},
	})
}

// runsRules is false if an archive has the findings, and nobody asks for the events behind them.
func (s *selection) runsRules() bool {
	return s.findings != nil && (!s.findings.fromArchive() || s.Filter.OfRule() || s.Excepted != nil && s.hasExceptions())
}

func (s *selection) hasExceptions() bool { return len(s.pass.File.Rules.Exceptions()) > 0 }

// needsDetails reports whether even a brief answer rests on the columns that a brief read leaves out.
func (s *selection) needsDetails(d *dataset.Dataset, own table.Provenance) bool {
	if s.runsRules() {
		return true
	}
	// The parameters tell which words of a target's name are identities, and so need pseudonyms.
	return slices.ContainsFunc(d.Provenances(), func(stored table.Provenance) bool { return dataset.LacksPseudonyms(stored, own) })
}

// checkPseudonyms warns if --user or --address cannot match the names and addresses as the files hold them.
func (s *selection) checkPseudonyms(d *dataset.Dataset, own table.Provenance) {
	key := own.Pseudonyms[0]
	for _, stored := range d.Provenances() {
		for _, theirs := range stored.Pseudonyms {
			if theirs == audit.None {
				s.warnOfRealNames()
				continue
			}
			s.warnOfPseudonyms()
			if key != audit.None && key != theirs {
				s.pass.Caveat("some files hold pseudonyms from another key, which --pseudonym-key-file cannot match")
			}
		}
	}
}

// prepareFindings takes the findings from the archive if there is one, and otherwise has the rules learn.
func (s *selection) prepareFindings(ctx context.Context, d *dataset.Dataset, own table.Provenance) error {
	archived, ok := d.Findings(ctx, s.pass, own)
	if !ok {
		isRedacted := func(stored table.Provenance) bool { return !slices.Equal(stored.Params, []string{string(privacy.All)}) }
		if slices.ContainsFunc(d.Provenances(), isRedacted) {
			s.pass.Caveat("the rules ran on redacted events, so findings that rest on a redacted value may be missing")
		}
		return s.learnFromParquet(ctx, nil)
	}
	s.findings.useArchived(archived)
	if s.Excepted != nil && s.hasExceptions() {
		s.pass.Caveat("the findings are those that the archive holds, which the config's exceptions do not change; " +
			"read the raw logs to see the findings that would remain")
	}
	if s.Filter.rules.Empty() || len(s.findings.held) == 0 {
		return nil
	}
	// To tell which events belong to the findings, the rules need the past of their actors.
	return s.learnFromParquet(ctx, []table.Condition{{table.ActorPath: s.findings.hasArchived}})
}

// learnFromParquet shows the rules the rows before --since that meet the conditions.
func (s *selection) learnFromParquet(ctx context.Context, conditions []table.Condition) error {
	start := s.pass.LearningStart(s.Filter.rules.Allows)
	if start.IsZero() {
		return nil
	}
	earlier := dataset.Open(ctx, s.pass.Feeds, table.Period{Since: start, Until: s.pass.Since.Time}, nil)
	if earlier == nil {
		return s.pass.Learn(ctx, s.Filter.rules.Allows)
	}
	rows := dataset.Scan{
		Query:      table.Query{Conditions: conditions},
		Stage:      s.pass.Stage,
		Consume:    func(*pipeline.Batch) error { return nil },
		Unreadable: func(err error) { s.pass.Caveat("the rules could not learn from " + err.Error()) },
	}
	if err := earlier.Read(ctx, s.pass, rows); err != nil {
		return err
	}
	if !s.findings.fromArchive() {
		s.pass.CheckLearning(start)
	}
	return nil
}

// conditions returns tests that every row which matters must pass.
func (s *selection) conditions() []table.Condition {
	conditions := s.filterConditions()
	if s.Services != nil && !s.runsRules() {
		conditions = append(conditions, table.Condition{table.ServicePath: s.Services})
	}
	if s.Actions != nil && !s.runsRules() {
		conditions = append(conditions, table.Condition{table.ActionPath: s.Actions})
	}
	if s.Background == nil {
		return conditions
	}
	for _, condition := range conditions {
		isWanted := condition[table.ActionPath]
		condition[table.ActionPath] = func(action string) bool { return s.IsBackground(action) || isWanted != nil && isWanted(action) }
	}
	return conditions
}

func (s *selection) filterConditions() (conditions []table.Condition) {
	f := s.Filter
	archived := s.findings != nil && s.findings.fromArchive()
	if !archived && s.scope() != detect.OneEvent {
		return nil // the rules must see what the filter hides
	}
	if !f.users.names.Empty() {
		conditions = append(conditions,
			table.Condition{table.ActorPath: f.users.matches, table.RunByPath: f.users.matches, table.RunAsPath: f.users.matches})
	}
	if archived && f.OfRule() {
		if s.findings.areOfOneActorEach() {
			conditions = append(conditions, table.Condition{table.ActorPath: s.findings.hasArchived})
		}
		return conditions // the rules must see the whole of an actor's burst
	}
	if f.OfSecurable() {
		conditions = append(conditions, s.securableCondition())
	}
	if f.addresses.set {
		conditions = append(conditions, table.Condition{table.AddressPath: f.addresses.matches})
	}
	add := func(path table.Path, patterns text.Glob) {
		if !patterns.Allows("") { // a Condition never holds for a null
			conditions = append(conditions, table.Condition{path: patterns.Matches})
		}
	}
	add(table.TokenPath, f.tokens)
	add(table.SessionPath, f.sessions)
	add(table.ActionPath, f.actions)
	add(table.ServicePath, f.services)
	add(table.WorkspacePath, f.workspaces)
	add(table.OutcomePath, f.outcomes)
	return conditions
}

func (s *selection) securableCondition() table.Condition {
	filter := s.Filter.securables
	// The readers test rows while the consumer still adds to wantedIDs. The survey has found every id that a name can give.
	wantedIDs := maps.Clone(s.wantedIDs)
	return table.Condition{
		table.SecurableNamePath: filter.matchesName,
		table.SecurableIDPath:   func(id string) bool { return wantedIDs.has(id) || filter.patterns.Matches(id) },
		table.TargetNamePath:    filter.matchesFile,
		table.MoreSecurablesPath: func(list string) bool {
			var members []audit.Securable
			// A list that cannot be parsed is let through, so that reading its row reports it.
			return json.Unmarshal([]byte(list), &members) != nil || slices.ContainsFunc(members, filter.matches)
		},
	}
}

// IsArchive reports whether the sources hold only an archive, with findings that the pass can show as they are.
func IsArchive(ctx context.Context, p *pass.Pass, policy *privacy.Policy) bool {
	d := dataset.Open(ctx, p.Feeds, periodOf(p), nil)
	if d == nil {
		return false
	}
	_, ok := d.Findings(ctx, p, table.NewProvenance(p.LogParams, policy))
	return ok
}
