package sheet

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Link is a name in a cell's text that has a report of its own.
type Link struct {
	Filter string // the flag that takes the name
	Name   string
}

// bareID starts the name of a securable of which only the id is known.
const bareID = "id "

// Shorten bounds a name, since the logs may hold a whole notebook in its place.
func Shorten(name string) string {
	const longestName = 1024
	return text.Shorten(name, longestName)
}

// FoldActor gives every spelling of an actor's name the same form.
func FoldActor(name string) string {
	const system = "System-User"
	switch {
	case len(name) == len(system) && strings.EqualFold(name, system):
		return system
	case text.IsLowerASCII(name):
		return Shorten(name)
	}
	return strings.ToLower(Shorten(name))
}

// SecurableName returns the name under which a securable is listed. It is not redacted.
func SecurableName(s *audit.Securable) string {
	if s.Name == "" && s.ID != "" {
		return bareID + Shorten(s.ID)
	}
	return Shorten(s.Name)
}

// IsBareID reports whether SecurableName had only an id.
func IsBareID(name string) bool { return strings.HasPrefix(name, bareID) }

// Securable returns the link to a securable's report.
func Securable(name string) Link { return Link{"securable", strings.TrimPrefix(name, bareID)} }

// Users returns the links to some actors' reports.
func Users(names ...string) (links []Link) {
	for _, name := range names {
		links = append(links, Link{"user", name})
	}
	return links
}

// Principal returns the link to a principal's report. It has no name for a group or a number, which no event has as its actor.
func Principal(name string) Link {
	if audit.KindOfActor(name) == audit.Unknown && !privacy.IsPseudonym(name) {
		return Link{}
	}
	return Link{"user", name}
}

// Target returns the link to a target's report. It has no name if no filter takes such a target.
func Target(targetType, name string) Link {
	switch {
	case targetType == "user":
		return Principal(name)
	case targetType == "token":
		return Link{"token", name}
	case targetType == "file" && text.HasPrefixFold(strings.TrimPrefix(name, "dbfs:"), "/Volumes/"):
		return Securable(name)
	}
	return Link{}
}

// Address returns a cell with an address, which is a link unless the logs hold something else in its place.
func Address(address string) Cell {
	if parsed, _ := text.ParseAddress(address); !parsed.IsValid() && !privacy.IsPseudonym(address) {
		return Text(address)
	}
	return Named("address", address)
}
