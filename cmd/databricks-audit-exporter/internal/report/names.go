package report

import (
	"cmp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const (
	longestAddress = 64
	longestClient  = 160

	unidentified = "(unidentified)"
	notNamed     = "(not named)"
)

// actsThroughAnother reports whether the event names anyone but its actor as having run it.
func actsThroughAnother(e *audit.Event) bool {
	return e.RunBy != "" && !strings.EqualFold(e.RunBy, e.Actor) || e.RunAs != "" && !strings.EqualFold(e.RunAs, e.Actor)
}

// actorOf returns the name under which an actor is counted and shown. Redaction comes first, since its patterns depend on letter case.
func (b *builder) actorOf(name string) string {
	shown, ok := b.actors.Get(name)
	if !ok {
		name = strings.Clone(name)
		shown = sheet.FoldActor(b.policy.Identity(name))
		b.actors.Put(name, shown)
	}
	return shown
}

func (b *builder) identityOf(e *audit.Event) Identity {
	i := Identity{Actor: cmp.Or(b.actorOf(e.Actor), unidentified)}
	if actsThroughAnother(e) {
		i.RunBy = b.actorOf(e.RunBy)
		i.RunAs = b.actorOf(e.RunAs)
	}
	return i
}

// actingIdentity returns a copy of a redacted event's identity, as it is spelled there.
func actingIdentity(shown *audit.Event) Identity {
	i := Identity{Actor: strings.Clone(cmp.Or(sheet.Shorten(shown.Actor), unidentified))}
	if actsThroughAnother(shown) {
		i.RunBy = strings.Clone(sheet.Shorten(shown.RunBy))
		i.RunAs = strings.Clone(sheet.Shorten(shown.RunAs))
	}
	return i
}

// kindOf returns the type of what a securable names: in a listing of tables, that is their schema.
func kindOf(s *audit.Securable, action string) string {
	if text.HasPrefixFold(action, "list") && s.Catalog != audit.None && s.Catalog != audit.Unknown {
		switch strings.Count(s.Name, ".") {
		case 0:
			return "catalog"
		case 1:
			return "schema"
		}
	}
	return s.Type
}
