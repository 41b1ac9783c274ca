package usage

import (
	"cmp"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

func actorView() view {
	return view{
		name:   "actor",
		filter: "user",
		columns: []sheet.Column{
			{Key: "actor", Title: "Actor"},
			{Key: "user_class", Title: "Class"},
			{Key: "last_seen", Title: "Last seen (UTC)", Kind: sheet.Time},
			{Key: "events", Title: "Events", Kind: sheet.Number},
			{Key: "login_methods", Title: "Logins", Kind: sheet.List},
			{Key: "clients", Title: "Clients", Kind: sheet.List},
			{Key: "last_login", Kind: sheet.Time},
			{Key: "client_count", Kind: sheet.Number},
		},
		row:          actorRow,
		see:          seeActors,
		detailed:     isLogin,
		lifecycle:    "add delete",
		seeLifecycle: seeActorLifecycle,
	}
}

func isLogin(action string) bool { return (&audit.Event{Action: action}).IsLogin() }

func actorRow(_ *survey, one *subject) sheet.Row {
	return sheet.Row{
		sheet.Named("user", one.name),
		sheet.Text(cmp.Or(one.facts[class].latest(), audit.KindOfActor(one.name))),
		sheet.At(one.lastUse()),
		sheet.Count(one.facts[used].Count),
		one.facts[method].list(""),
		one.facts[client].list(""),
		sheet.At(one.last(method)),
		sheet.Count(one.facts[client].distinct),
	}
}

// seeActors leaves out refused logins, since anyone can try a leaver's name.
func seeActors(s *survey, e *audit.Event) {
	loginMethod := e.LoginMethod()
	if loginMethod != "" && failed(e) {
		return
	}
	who := thing{name: s.listedActor(e.Actor)}
	if who.name != "" {
		s.note(who, used, "", e.Time)
		s.noteValue(who, method, loginMethod, e.Time)
		s.noteValue(who, client, s.clients.Of(e.UserAgent), e.Time)
		s.hasPseudonyms = s.hasPseudonyms || privacy.IsPseudonym(who.name)
		if loginMethod != "" && e.Workspace != accountLevel {
			s.note(who, workspace, e.Workspace, e.Time)
		}
		if e.UserClass != audit.Unknown {
			s.note(who, class, e.UserClass, e.Time)
		}
	}
	// Whoever starts work, or lends it rights, is in use too.
	runBy, runAs := s.listedActor(e.RunBy), s.listedActor(e.RunAs)
	if runBy != "" && runBy != who.name {
		s.note(thing{name: runBy}, used, "", e.Time)
	}
	if runAs != "" && runAs != who.name && runAs != runBy {
		s.note(thing{name: runAs}, used, "", e.Time)
	}
	if added := s.listedActor(userOf(e)); added != "" && strings.EqualFold(e.Action, "add") && !failed(e) {
		s.note(thing{name: added}, mentioned, "", e.Time)
	}
}

// listedActor returns the name of an actor's row, or "" if it gets none.
func (s *survey) listedActor(name string) string {
	if a := s.actorOf(name); !a.isExcluded {
		return a.shown
	}
	return ""
}

// userOf returns the user whom an event of the service accounts is about.
func userOf(e *audit.Event) string {
	if e.Target.Type != "user" || !strings.EqualFold(e.Service, "accounts") {
		return ""
	}
	return e.Target.Name
}

func seeActorLifecycle(s *survey, e *audit.Event) {
	f, value := dropped, e.Workspace
	if strings.EqualFold(e.Action, "add") {
		f, value = created, ""
	}
	if name := s.listedActor(userOf(e)); name != "" {
		s.note(thing{name: name}, f, value, e.Time)
	}
}

// accountLevel is the workspace of an event on the whole account.
const accountLevel = "0"

// keepsAWorkspace reports whether an actor was removed from only some of the workspaces that it has logged in to.
func (s *subject) keepsAWorkspace() bool {
	removals := &s.facts[dropped]
	if removals.distinct == 0 || removals.holds(accountLevel) {
		return false
	}
	return slices.ContainsFunc(s.facts[workspace].recent, func(v valueAt) bool { return !removals.holds(v.value) })
}
