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

// identityOf returns the identity under which an event is counted. It is not redacted.
func identityOf(e *audit.Event) Identity {
	if !actsThroughAnother(e) {
		return Identity{Actor: sheet.FoldActor(e.Actor)}
	}
	return Identity{sheet.FoldActor(e.Actor), sheet.FoldActor(e.RunBy), sheet.FoldActor(e.RunAs)}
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

func (b *builder) shownActor(name string) string {
	return cmp.Or(b.policy.Identity(name), unidentified)
}

func (b *builder) shownIdentity(i Identity) Identity {
	return Identity{b.shownActor(i.Actor), b.policy.Identity(i.RunBy), b.policy.Identity(i.RunAs)}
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
