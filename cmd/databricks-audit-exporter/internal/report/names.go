package report

import (
	"cmp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const (
	longestName    = 1024
	longestAddress = 64
	longestClient  = 160

	unidentified = "(unidentified)"
	notNamed     = "(not named)"
)

func shorten(name string) string { return text.Shorten(name, longestName) }

// intern returns a copy of s that outlives its event.
func (b *Builder) intern(s string) string {
	kept, ok := b.copies[s]
	if !ok {
		kept = strings.Clone(s)
		b.copies[kept] = kept
	}
	return kept
}

func (b *Builder) internIdentity(i Identity) Identity {
	return Identity{b.intern(i.Actor), b.intern(i.RunBy), b.intern(i.RunAs)}
}

// foldActor gives every spelling of an actor's name the same form.
func foldActor(name string) string {
	const system = "System-User"
	if strings.EqualFold(name, system) {
		return system
	}
	return strings.ToLower(shorten(name))
}

// actsThroughAnother reports whether the event names anyone but its actor as having run it.
func actsThroughAnother(e *audit.Event) bool {
	return e.RunBy != "" && !strings.EqualFold(e.RunBy, e.Actor) || e.RunAs != "" && !strings.EqualFold(e.RunAs, e.Actor)
}

// identityOf returns the identity under which an event is counted. It is not redacted.
func identityOf(e *audit.Event) Identity {
	if !actsThroughAnother(e) {
		return Identity{Actor: foldActor(e.Actor)}
	}
	return Identity{foldActor(e.Actor), foldActor(e.RunBy), foldActor(e.RunAs)}
}

// actingIdentity returns the identity of a redacted event, as it is spelled there.
func (b *Builder) actingIdentity(shown *audit.Event) Identity {
	i := Identity{Actor: cmp.Or(shorten(shown.Actor), unidentified)}
	if actsThroughAnother(shown) {
		i.RunBy = shorten(shown.RunBy)
		i.RunAs = shorten(shown.RunAs)
	}
	return b.internIdentity(i)
}

func (b *Builder) shownActor(name string) string {
	return b.intern(cmp.Or(b.policy.Identity(name), unidentified))
}

func (b *Builder) shownIdentity(i Identity) Identity {
	return Identity{b.shownActor(i.Actor), b.intern(b.policy.Identity(i.RunBy)), b.intern(b.policy.Identity(i.RunAs))}
}

func securableName(s *audit.Securable) string {
	if s.Name == "" && s.ID != "" {
		return "id " + shorten(s.ID)
	}
	return shorten(s.Name)
}

func (b *Builder) shownSecurable(s *audit.Securable) string {
	return b.intern(b.policy.SecurableName(s.Type, securableName(s)))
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
