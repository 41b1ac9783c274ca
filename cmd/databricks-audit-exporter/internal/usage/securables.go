package usage

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

func securableView() view {
	return view{
		name:   "securable",
		filter: "securable",
		columns: []sheet.Column{
			{Key: "securable", Title: "Securable"},
			{Key: "type", Title: "Type"},
			{Key: "last_read", Title: "Last read (UTC)", Kind: sheet.Time},
			{Key: "last_write", Title: "Last write", Kind: sheet.Time},
			{Key: "reads", Title: "Reads", Kind: sheet.Number},
			{Key: "readers", Title: "Readers", Kind: sheet.Number},
			{Key: "last_reader", Title: "Last reader"},
			{Key: "writes", Kind: sheet.Number},
			{Key: "last_seen", Kind: sheet.Time},
		},
		row:      securableRow,
		see:      seeSecurables,
		services: globOf("unityCatalog filesystem").Matches,
		lifecycle: "createTable createVolume createRegisteredModel createShare " +
			"deleteTable deleteVolume deleteRegisteredModel deleteShare deleteSchema deleteCatalog " +
			"updateTables updateVolume updateRegisteredModel updateShare updateSchema updateCatalog",
		seeLifecycle: seeSecurableLifecycle,
	}
}

func securableRow(s *survey, one *subject) sheet.Row {
	name, reads := s.policy.SecurableName(one.kind, one.name), &one.facts[used]
	kind := one.kind
	if one.isView() {
		kind = "view"
	}
	return sheet.Row{
		sheet.Text(name, sheet.Securable(name)),
		sheet.Text(kind),
		sheet.At(reads.Last),
		sheet.At(one.last(written)),
		sheet.Count(reads.Count),
		sheet.Count(reads.distinct),
		sheet.Named("user", reads.latest()),
		sheet.Count(one.facts[written].Count),
		sheet.At(one.lastSeen()),
	}
}

// isView is false for a materialized view, which has storage.
func (s *subject) isView() bool {
	tableType := strings.ToUpper(cmp.Or(s.facts[listed].latest(), s.facts[created].latest()))
	return tableType == "VIEW" || tableType == "METRIC_VIEW"
}

// holdsData reports whether a securable is one thing that can be read. A listing of tables names only their schema.
func holdsData(on *audit.Securable) bool {
	switch on.Type {
	case "table", "volume", "model":
		return on.Name == "" && on.ID != "" || strings.Count(on.Name, ".") == 2 && !strings.Contains(on.Name, "/")
	case "share":
		return on.Name != ""
	}
	return false
}

func thingOf(on *audit.Securable) thing { return thing{sheet.SecurableName(on), on.Type, on.ID} }

// seeSecurables takes only what succeeded. A refusal is no use, and may name something that does not exist.
func seeSecurables(s *survey, e *audit.Event) {
	if e.Outcome != audit.Success || e.Securable.Type == "" {
		return
	}
	s.members = s.filter.AppendSecurables(s.members[:0], e)
	for i := range s.members {
		on := &s.members[i]
		if !holdsData(on) {
			continue
		}
		f, actor := mentioned, ""
		switch operation := e.Securable.Operation; { // A recipient's read of a table is also one of its share.
		case s.isExcluded(e):
		case operation == audit.ReadData:
			f, actor = used, s.actorOf(e.Actor).shown
		case operation == audit.WriteData, operation == audit.Delete && e.Target.Type == "file":
			f = written
		}
		if f == used && e.Securable.Type == "share" {
			s.unnamedShared++
		}
		s.hasAccess = s.hasAccess || f != mentioned
		s.note(thingOf(on), f, actor, e.Time)
	}
}

func seeSecurableLifecycle(s *survey, e *audit.Event) {
	on := &e.Securable
	switch {
	case !holdsData(on) && on.Type != "schema" && on.Type != "catalog":
	case text.HasPrefixFold(e.Action, "create"):
		s.note(thingOf(on), created, e.Params.Get("table_type"), e.Time)
	case text.HasPrefixFold(e.Action, "update"):
		s.seeUpdate(e)
	default:
		s.note(thingOf(on), dropped, "", e.Time)
	}
}

// droppedParents holds the dropped schemas and catalogs whose contents may be yet to come.
type droppedParents []*subject

// next takes the subjects in the order of their names, and returns when a parent of this one was last dropped.
func (d *droppedParents) next(one *subject) (last time.Time) {
	*d = slices.DeleteFunc(*d, func(parent *subject) bool { return !strings.HasPrefix(one.name, parent.name) })
	for _, parent := range *d {
		if at := parent.last(dropped); strings.HasPrefix(one.name, parent.name+".") && at.After(last) {
			last = at
		}
	}
	if one.kind == "schema" || one.kind == "catalog" {
		*d = append(*d, one)
	}
	return last
}
