package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Section is a table, for the text and HTML forms.
type Section struct {
	ID, Title string
	Note      string // how many rows there are, and whether they are cut
	Columns   []sheet.Column
	Rows      []sheet.Row
	IsUnknown bool // it has no rows because the events cannot tell, and not because there are none
}

// CutNote says how many rows a list has. If it is cut, it says which are kept, such as the "latest".
func CutNote(kept string, shown int, total int64) string {
	if int64(shown) >= total {
		return text.Count(total)
	}
	return fmt.Sprintf("the %s %s of %s; --limit shows more", kept, text.Count(int64(shown)), text.Count(total))
}

// newSection takes columns as "Title" or "Title:kind".
func newSection[Row any](id, title, kept string, list List[Row], cells func(Row) sheet.Row, columns ...string) Section {
	s := Section{ID: id, Title: title, Note: CutNote(kept, len(list.Rows), list.Total)}
	for _, c := range columns {
		title, kind, _ := strings.Cut(c, ":")
		s.Columns = append(s.Columns, sheet.Column{Title: title, Kind: sheet.Kind(kind)})
	}
	for _, row := range list.Rows {
		s.Rows = append(s.Rows, cells(row))
	}
	return s
}

// FindingsNote says how many findings there are.
func (r *Report) FindingsNote() string {
	note := CutNote("gravest", len(r.FindingGroups.Rows), r.FindingGroups.Total)
	if r.Findings.Total > r.FindingGroups.Total {
		return text.Count(r.Findings.Total) + " with repeats; grouped, " + note
	}
	return note
}

func (r *Report) findingsSection() Section {
	s := newSection("findings", "Findings", "gravest", r.FindingGroups, FindingGroup.cells,
		"Latest (UTC):time", "Severity:badge", "Rule", "Times:number", "What happened")
	s.Note = r.FindingsNote()
	return s
}

// sections returns all that follow the findings.
func (r *Report) sections() (all []Section) {
	const when, first, last = "Time (UTC):time", "First:time", "Last:time"
	const events, denied = "Events:number", "Denied:number"
	entry := []string{when, "Actor", "Action", "Object", "Outcome:badge", "Workspace", "Address"}

	if len(r.Exceptions) > 0 {
		all = append(all, newSection("exceptions", "Exceptions", "first", List[Exception]{int64(len(r.Exceptions)), r.Exceptions},
			Exception.cells, "No.:number", "Events left out:number", "Note", "Rules", "Covers", "Reason"))
	}
	all = append(all,
		newSection("flagged", "Actors by their findings", "top", r.ByActor, ActorFindings.cells,
			"Actor", "Critical:number", "High:number", "Medium:number", "Low:number", "Info:number", "Rules"),
		newSection("access", "Who read and wrote what", "busiest", r.Access, Access.cells,
			"Securable", "Type", "Actor", "Reads:number", "Writes:number", first, last, "Client"),
	)
	if r.Addresses != nil {
		all = append(all, newSection("addresses", "Addresses and clients", "newest", *r.Addresses, Origin.cells,
			"Address", "Client", "Actor", events, denied, first, last))
	}
	if r.Timeline != nil {
		all = append(all, newSection("timeline", "Timeline", "latest", *r.Timeline, Entry.cells, entry...))
	}
	all = append(all,
		newSection("grants", "Grants and revocations", "latest", r.Grants, Grant.cells, when, "Outcome:badge", "What happened"),
		newSection("denials", "Denials", "latest", r.Denials, Entry.cells, entry...),
		newSection("lifecycle", "Creates and deletes", "latest", r.Lifecycle, Entry.cells, entry...),
		newSection("sharing", "Delta Sharing", "largest", r.Sharing, Sharing.cells,
			"Recipient", "Queries:number", "Rows:number", "Bytes:number", "Failures:number"),
		newSection("actions", "Actions", "top", r.Actions, tallyCells("action"), "Action", "Service", events, denied),
		newSection("users", "Users", "top", r.Users, tallyCells("user"), "Actor", "Class", events, denied),
		newSection("securables", "Securables", "top", r.Securables, tallyCells("securable"), "Securable", "Type", events, denied),
	)
	if r.Targets != nil {
		all = append(all, newSection("targets", "Targets", "top", *r.Targets, tallyCells(""), "Target", "Type", events, denied))
	}
	for i, s := range all {
		if r.ofToken && len(s.Rows) == 0 && slices.Contains([]string{"access", "grants", "lifecycle", "sharing", "securables"}, s.ID) {
			all[i].Note, all[i].IsUnknown = "not known for a token", true
		} else if r.ofUser && s.ID == "grants" {
			all[i].Note += " by this user; permissions also lists what the user was given"
		}
	}
	return all
}

// caveats are what a reader must know before trusting the figures.
func (r *Report) caveats() []string {
	caveats := r.Sentences()
	if r.Future > 0 {
		caveats = append(caveats, "Events dated in the future, which are counted but not charted: "+text.Count(r.Future)+".")
	}
	return caveats
}

// who gives "ann, as etl-robot" where one identity acted through another.
func (i Identity) who() string {
	e := audit.Event{Actor: i.Actor, RunBy: i.RunBy, RunAs: i.RunAs}
	return e.Who()
}

func (i Identity) links() []sheet.Link { return sheet.Users(i.Actor, i.RunBy, i.RunAs) }

func (i Identity) cell() sheet.Cell { return sheet.Text(i.who(), i.links()...) }

// name links to the filter that takes the names of the Tally's list. Without one, the Tally is of a target.
func (t Tally) name(filter string) sheet.Cell {
	switch filter {
	case "":
		return sheet.Text(t.Name, sheet.Target(t.Kind, t.Name))
	case "securable":
		return sheet.Text(t.Name, sheet.Securable(t.Name))
	}
	return sheet.Named(filter, t.Name)
}

func tallyCells(filter string) func(Tally) sheet.Row {
	return func(t Tally) sheet.Row {
		return sheet.Row{t.name(filter), sheet.Text(t.Kind), sheet.Count(t.Count), sheet.Count(t.Denied)}
	}
}

func (a Access) cells() sheet.Row {
	return sheet.Row{
		sheet.Text(a.Securable, sheet.Securable(a.Securable)), sheet.Text(a.Type), a.cell(),
		sheet.Count(a.Reads), sheet.Count(a.Writes), sheet.At(a.First), sheet.At(a.Last), sheet.Text(strings.Join(a.Clients, ", ")),
	}
}

func (e Entry) cells() sheet.Row {
	object := sheet.Text(e.Securable, sheet.Securable(e.Securable))
	switch {
	case e.Target != "" && (e.Securable == "" || e.TargetType == "file"):
		object = sheet.Text(e.TargetType+" "+e.Target, sheet.Target(e.TargetType, e.Target))
	case e.Token != "" && e.Securable == "":
		object = sheet.Text("token "+e.Token, sheet.Target("token", e.Token))
	}
	return sheet.Row{
		sheet.At(e.Time), e.cell(), sheet.Text(e.Service + " " + e.Action), object,
		sheet.Text(e.Outcome), sheet.Text(e.Workspace), sheet.Address(e.Address),
	}
}

func (o Origin) cells() sheet.Row {
	return sheet.Row{
		sheet.Address(o.Address), sheet.Text(o.Client), o.cell(), sheet.Count(o.Events), sheet.Count(o.Denied), sheet.At(o.First), sheet.At(o.Last),
	}
}

func (s Sharing) cells() sheet.Row {
	return sheet.Row{sheet.Named("user", s.Recipient), sheet.Count(s.Queries), sheet.Count(s.Rows), sheet.Count(s.Bytes), sheet.Count(s.Failures)}
}

func (g FindingGroup) cells() sheet.Row {
	return sheet.Row{sheet.At(g.Last), sheet.Text(g.Severity), sheet.Text(g.Rule), sheet.Count(g.Count), sheet.Text(g.Summary)}
}

func (a ActorFindings) cells() sheet.Row {
	cells := sheet.Row{sheet.Named("user", a.Actor)}
	for _, n := range a.counts() {
		cells = append(cells, sheet.Count(n))
	}
	return append(cells, sheet.Text(strings.Join(a.Rules, ", ")))
}
