package report

import (
	"cmp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
)

func newGrant(shown *audit.Event, c audit.PermissionChange) Grant {
	g := Grant{
		Time:       shown.Time,
		Identity:   actingIdentity(shown),
		Change:     c.Change,
		Privileges: []string{},
		Type:       strings.Clone(c.ObjectType),
		Securable:  strings.Clone(sheet.Shorten(c.Object)),
		Principal:  strings.Clone(sheet.Shorten(c.Principal)),
		Outcome:    strings.Clone(shown.Outcome),
		inCatalog:  shown.Securable.Type != "",
	}
	for _, right := range c.Rights {
		g.Privileges = append(g.Privileges, strings.Clone(right))
	}
	// A grant's own sentence lacks the securable's type.
	if shown.Securable.Operation != audit.Grant {
		g.deed = c.Deed()
	}
	return g
}

func (g Grant) cells() sheet.Row {
	links := append(g.links(), sheet.Principal(g.Principal))
	if g.inCatalog {
		links = append(links, sheet.Securable(g.Securable))
	}
	return sheet.Row{sheet.At(g.Time), sheet.Text(g.Outcome), sheet.Text(g.who()+" "+g.inWords(), links...)}
}

func (g Grant) inWords() string {
	failed := g.Outcome == audit.Denied || g.Outcome == audit.Error
	if g.deed != "" && !failed {
		return g.deed
	}
	rights := cmp.Or(strings.Join(g.Privileges, ", "), "permissions")
	object := " on " + strings.ReplaceAll(g.Type, "_", " ") + " " + cmp.Or(g.Securable, notNamed)
	did, try, preposition := "changed", "change", " for "
	switch g.Change {
	case "grant":
		did, try, preposition = "granted", "grant", " to "
	case "revoke":
		did, try, preposition = "revoked", "revoke", " from "
	}
	if failed {
		did = "tried to " + try
	}
	if g.Principal == "" {
		preposition = ""
	}
	return did + " " + rights + object + preposition + g.Principal
}
