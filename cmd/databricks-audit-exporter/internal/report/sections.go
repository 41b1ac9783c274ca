package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// row is what a section can show. cells gives it as text, under the section's columns.
type row interface{ cells() []string }

// section is a List as text, for the text and HTML forms.
type section struct {
	ID, Title string
	Columns   []column
	Rows      [][]string
	Note      string // how many rows there are, and whether they are cut
}

// column has a Kind of "number", "time", "badge" or "".
type column struct{ Name, Kind string }

// newSection takes columns as "Name" or "Name:kind".
func newSection[Row row](id, title, kept string, list List[Row], columns ...string) section {
	s := section{ID: id, Title: title, Note: text.Count(list.Total)}
	if int64(len(list.Rows)) < list.Total {
		s.Note = fmt.Sprintf("the %s %s of %s; --limit shows more", kept, text.Count(int64(len(list.Rows))), s.Note)
	}
	for _, c := range columns {
		name, kind, _ := strings.Cut(c, ":")
		s.Columns = append(s.Columns, column{name, kind})
	}
	for _, r := range list.Rows {
		cells := r.cells()
		for i, cell := range cells {
			cells[i] = text.Printable(cell)
		}
		s.Rows = append(s.Rows, cells)
	}
	return s
}

func (r *Report) sections() []section {
	const when, first, last = "Time (UTC):time", "First:time", "Last:time"
	const events, denied = "Events:number", "Denied:number"
	entry := []string{when, "Actor", "Action", "Object", "Outcome:badge", "Workspace", "Address"}

	findings := newSection("findings", "Findings", "gravest", r.FindingGroups,
		"Latest (UTC):time", "Severity:badge", "Rule", "Times:number", "What happened")
	if r.Findings.Total > r.FindingGroups.Total {
		findings.Note = text.Count(r.Findings.Total) + " with repeats; grouped, " + findings.Note
	}
	all := []section{findings}
	if len(r.Exceptions) > 0 {
		all = append(all, newSection("exceptions", "Exceptions", "first", List[Exception]{int64(len(r.Exceptions)), r.Exceptions},
			"No.:number", "Events left out:number", "Note", "Rules", "Covers", "Reason"))
	}
	all = append(all,
		newSection("flagged", "Actors by their findings", "top", r.ByActor,
			"Actor", "Critical:number", "High:number", "Medium:number", "Low:number", "Info:number", "Rules"),
		newSection("access", "Who read and wrote what", "busiest", r.Access,
			"Securable", "Type", "Actor", "Reads:number", "Writes:number", first, last),
	)
	if r.Addresses != nil {
		all = append(all, newSection("addresses", "Addresses and clients", "newest", *r.Addresses,
			"Address", "Client", "Actor", events, denied, first, last))
	}
	if r.Timeline != nil {
		all = append(all, newSection("timeline", "Timeline", "latest", *r.Timeline, entry...))
	}
	all = append(all,
		newSection("grants", "Grants and revocations", "latest", r.Grants, when, "Outcome:badge", "What happened"),
		newSection("denials", "Denials", "latest", r.Denials, entry...),
		newSection("lifecycle", "Creates and deletes", "latest", r.Lifecycle, entry...),
		newSection("sharing", "Delta Sharing", "largest", r.Sharing,
			"Recipient", "Queries:number", "Rows:number", "Bytes:number", "Failures:number"),
		newSection("actions", "Actions", "top", r.Actions, "Action", "Service", events, denied),
		newSection("users", "Users", "top", r.Users, "Actor", "Class", events, denied),
		newSection("securables", "Securables", "top", r.Securables, "Securable", "Type", events, denied),
	)
	if r.Targets != nil {
		all = append(all, newSection("targets", "Targets", "top", *r.Targets, "Target", "Type", events, denied))
	}
	return all
}

// caveats are what a reader must know before trusting the figures.
func (r *Report) caveats() (caveats []string) {
	if r.Rejected > 0 {
		caveats = append(caveats, "Incomplete. Records that could not be read as events: "+text.Count(r.Rejected)+".")
	}
	if r.Unreadable > 0 {
		caveats = append(caveats, "Incomplete. Sources or files that could not be read: "+text.Count(int64(r.Unreadable))+".")
	}
	if r.Future > 0 {
		caveats = append(caveats, "Events dated in the future, which are counted but not charted: "+text.Count(r.Future)+".")
	}
	for _, note := range r.Notes {
		caveats = append(caveats, "Note: "+text.Printable(note)+".")
	}
	return caveats
}

func clock(t time.Time) string { return t.UTC().Format(time.DateTime) }

// who gives "ann, as etl-robot" where one identity acted through another.
func (i Identity) who() string {
	e := audit.Event{Actor: i.Actor, RunBy: i.RunBy, RunAs: i.RunAs}
	return e.Who()
}

func (t Tally) cells() []string {
	return []string{t.Name, t.Kind, text.Count(t.Count), text.Count(t.Denied)}
}

func (a Access) cells() []string {
	return []string{a.Securable, a.Type, a.who(), text.Count(a.Reads), text.Count(a.Writes), clock(a.First), clock(a.Last)}
}

func (e Entry) cells() []string {
	object := e.Securable
	if e.Target != "" && (object == "" || e.TargetType == "file") {
		object = e.TargetType + " " + e.Target
	}
	return []string{clock(e.Time), e.who(), e.Service + " " + e.Action, object, e.Outcome, e.Workspace, e.Address}
}

func (o Origin) cells() []string {
	return []string{o.Address, o.Client, o.who(), text.Count(o.Events), text.Count(o.Denied), clock(o.First), clock(o.Last)}
}

func (s Sharing) cells() []string {
	return []string{s.Recipient, text.Count(s.Queries), text.Count(s.Rows), text.Count(s.Bytes), text.Count(s.Failures)}
}

func (g FindingGroup) cells() []string {
	return []string{clock(g.Last), g.Severity, g.Rule, text.Count(g.Count), g.Summary}
}

func (a ActorFindings) cells() []string {
	cells := []string{a.Actor}
	for _, n := range a.counts() {
		cells = append(cells, text.Count(n))
	}
	return append(cells, strings.Join(a.Rules, ", "))
}

func (g Grant) cells() []string {
	privileges := strings.Join(g.Privileges, ", ")
	object := " on " + g.Type + " " + cmp.Or(g.Securable, notNamed)
	did, try, rest := "changed", "change", "permissions"+object
	switch g.Change {
	case "grant":
		did, try, rest = "granted", "grant", privileges+object+" to "+g.Principal
	case "revoke":
		did, try, rest = "revoked", "revoke", privileges+object+" from "+g.Principal
	}
	if g.Outcome == audit.Denied || g.Outcome == audit.Error {
		did = "tried to " + try
	}
	return []string{clock(g.Time), g.Outcome, g.who() + " " + did + " " + rest}
}
