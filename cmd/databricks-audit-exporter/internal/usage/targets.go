package usage

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// targetKind says what the actions on a type of target mean. Any other action shows only that the target exists.
type targetKind struct {
	uses, drops text.Glob
	skips       text.Glob // these name the target by its name, and all others by its id
}

const (
	dropsJob       = "delete"
	dropsDashboard = "trashDashboard deleteDashboard"
	dropsSpace     = "*trashSpace *deleteSpace"
	dropsApp       = "deleteApp"
)

func targetKinds() map[string]targetKind {
	return map[string]targetKind{
		"job":         {globOf("run* repairRun"), globOf(dropsJob), globOf("create submitRun")},
		"dashboard":   {uses: globOf("get*Dashboard* executeQuery getQueryResult *Snapshot* download* export*"), drops: globOf(dropsDashboard)},
		"genie_space": {uses: globOf("*getSpace *Conversation* *Message* *Query*"), drops: globOf(dropsSpace)},
		"app":         {uses: globOf("getApp startApp deployApp"), drops: globOf(dropsApp)},
	}
}

func targetView() view {
	kinds := targetKinds()
	return view{
		name: "target",
		columns: []sheet.Column{
			{Key: "target", Title: "Target"},
			{Key: "type", Title: "Type"},
			{Key: "last_use", Title: "Last use (UTC)", Kind: sheet.Time},
			{Key: "uses", Title: "Uses", Kind: sheet.Number},
			{Key: "users", Title: "Users", Kind: sheet.Number},
			{Key: "last_user", Title: "Last user"},
			{Key: "workspaces", Title: "Workspaces", Kind: sheet.List},
			{Key: "last_seen", Kind: sheet.Time},
		},
		row:      targetRow,
		services: globOf("jobs dashboards aibiGenie apps").Matches,
		see: func(s *survey, e *audit.Event) {
			if kind, ok := kinds[e.Target.Type]; ok {
				kind.see(s, e)
			}
		},
		lifecycle: strings.Join([]string{dropsJob, dropsDashboard, dropsSpace, dropsApp}, " "),
		seeLifecycle: func(s *survey, e *audit.Event) {
			if kinds[e.Target.Type].drops.Matches(e.Action) {
				s.note(s.targetOf(e), dropped, "", e.Time)
			}
		},
	}
}

func targetRow(_ *survey, one *subject) sheet.Row {
	uses := &one.facts[used]
	return sheet.Row{
		sheet.Text(one.name),
		sheet.Text(one.kind),
		sheet.At(uses.Last),
		sheet.Count(uses.Count),
		sheet.Count(uses.distinct),
		sheet.Named("user", uses.latest()),
		one.facts[workspace].list("workspace"),
		sheet.At(one.lastSeen()),
	}
}

func (s *survey) targetOf(e *audit.Event) thing {
	return thing{name: sheet.Shorten(s.policy.Text(e.Target.Name)), kind: e.Target.Type}
}

func (k targetKind) see(s *survey, e *audit.Event) {
	// A run that fails is logged with an error, and has still run.
	if failed(e) && !strings.EqualFold(e.Action, "runFailed") || k.skips.Matches(e.Action) {
		return
	}
	target := s.targetOf(e)
	if k.uses.Matches(e.Action) && !s.isExcluded(e) {
		s.note(target, used, s.actorOf(e.Actor).shown, e.Time)
	} else {
		s.note(target, mentioned, "", e.Time)
	}
	s.note(target, workspace, e.Workspace, e.Time)
}
