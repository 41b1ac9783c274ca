package audit

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy/scrub"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Securable is an object that Unity Catalog governs, and what an event did to it.
// The events of the service unityCatalog have one, and so do those on a volume's files.
type Securable struct {
	Type      string `json:"type"`           // a label value; empty if there is no securable
	Operation string `json:"operation"`      // read_data, write_data, describe, create, update, delete, grant or other
	Catalog   string `json:"catalog"`        // a label value: None outside catalogs, Unknown when the event does not say
	Name      string `json:"name,omitempty"` // the full name, as far as the event gives it, without any credentials
	ID        string `json:"id,omitempty"`   // of a table or volume
}

// redacted is what an export holds in place of a value that was withheld.
const redacted = scrub.Redacted

// NameSecurable names the event's securable, and with that its catalog.
// It is for an event that gives only an id, whose name is known from another event.
func (e *Event) NameSecurable(name string) { e.Securable.setName(name) }

func (s *Securable) setName(name string) {
	s.Name = scrub.Value(name)
	if !inCatalog(s.Type) {
		s.Catalog = None
		return
	}
	s.Catalog = Unknown
	if strings.Contains(name, "/") {
		return // It is a path in a table's place, as in delta.`s3://bucket/table`.
	}
	// Unity Catalog ignores case and stores names in lower case.
	if !text.IsLowerASCII(s.Name) || strings.Contains(s.Name, "`") {
		s.Name = strings.ToLower(strings.ReplaceAll(s.Name, "`", ""))
	}
	if s.Type == "catalog" {
		s.Catalog = nameAsLabel(s.Name)
	} else if catalog, _, found := strings.Cut(s.Name, "."); found {
		s.Catalog = nameAsLabel(catalog)
	}
}

// setParts names a securable by its catalog, schema and own name, of which the later ones may be empty.
func (s *Securable) setParts(catalog, schema, name string) {
	switch {
	case schema != "" && name != "":
		s.setName(catalog + "." + schema + "." + name)
	case name != "" && s.Type != "schema":
		s.setName(name) // The schema was cut off, and catalog.name would be the name of one.
	case schema != "" || name != "":
		s.setName(catalog + "." + schema + name)
	default:
		s.setName(catalog)
	}
	s.Catalog = nameAsLabel(strings.ToLower(strings.Trim(catalog, "`")))
}

// notInNames marks the characters that Unity Catalog forbids in a name, and those that mark a URL or an address.
var notInNames = [128]bool{'.': true, ' ': true, '/': true, '@': true, ':': true, '?': true, '#': true, '=': true, '%': true, '[': true}

// nameAsLabel returns the name of a catalog or share as a label value. People type
// anything in a name's place, passwords too, so a text that cannot be one gives Unknown.
func nameAsLabel(name string) string {
	const longestName = 255
	if name == "" || len(name) > longestName || scrub.Value(name) != name {
		return Unknown
	}
	for _, r := range name {
		if int(r) < len(notInNames) && notInNames[r] || !unicode.IsPrint(r) {
			return Unknown
		}
	}
	return name
}

func lookUpType(name string) (inCatalog, known bool) {
	for _, t := range securableTypes {
		if t.name == name {
			return t.inCatalog, true
		}
	}
	known = slices.Contains(loggedTypes, name)
	return known, known
}

func inCatalog(securableType string) bool {
	inside, _ := lookUpType(securableType)
	return inside
}

// typeAsLabel returns a logged type, such as TABLE or External Location, as a label value.
// A user types it, so one that the tables do not know counts only if Databricks accepted the request.
func typeAsLabel(logged string, accepted bool) string {
	for _, t := range securableTypes {
		if strings.EqualFold(t.name, logged) {
			return t.name
		}
	}
	const longestType = 40
	name := strings.ReplaceAll(strings.ToLower(logged), " ", "_")
	if _, known := lookUpType(name); known {
		return name
	}
	if accepted && len(name) <= longestType && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz_") == "" {
		return name
	}
	return Other
}

// findSecurables fills in the securables of a Unity Catalog event.
func (e *Event) findSecurables(m *Meaning) {
	var c clues
	c.readParams(e.Params)
	e.Securable = c.securable(m.securableType, operationOf(e, m, &c), e.Outcome)
	if c[roleList] != "" {
		e.addListedSecurables(c[roleList])
	}
	if e.Securable.Type == "share" && e.Result != "" {
		e.findSharedTable()
	}
}

// operationOf settles the operations that depend on the event.
func operationOf(e *Event, m *Meaning, c *clues) string {
	switch m.operation {
	case vending:
		return accessFor(c[roleOperation], Other)
	case foreignAccess:
		return accessFor(c[roleOperation], ReadData)
	case snapshot:
		if strings.EqualFold(c[roleWantsCredential], "true") {
			return accessFor(c[roleOperation], ReadData)
		}
		return describe
	case sharingQuery:
		// An answered query is logged again as deltaSharingQueriedTable, which counts as the read.
		if e.Outcome == Denied || e.Outcome == Error {
			return ReadData
		}
		return describe
	}
	return m.operation
}

// accessFor returns the access that a credential gives, by the operation that it was asked for.
func accessFor(operation, otherwise string) string {
	operation = strings.ToUpper(operation)
	switch {
	case containsAny(operation, "WRITE", "CREATE"):
		return WriteData
	case strings.Contains(operation, "READ"):
		return ReadData
	}
	return otherwise
}

// securable returns the object that the clues name. Its type is usualType unless they give another.
func (c *clues) securable(usualType, operation, outcome string) Securable {
	s := Securable{Type: usualType, Operation: operation, ID: scrub.Value(c[roleDataID])}
	switch {
	case c[roleType] != "":
		s.Type = typeAsLabel(c[roleType], outcome == Success)
	case c[rolePluralType] != "":
		s.Type = typeAsLabel(strings.TrimRight(c[rolePluralType], "sS"), outcome == Success)
	case (s.Type == "share" || s.Type == "policy") && strings.Contains(c[roleFullName], "."):
		s.Type = "table"
	}
	switch {
	case c[roleFullName] != "":
		s.setName(c[roleFullName])
	case c[roleNameArg] != "":
		s.setName(c[roleNameArg])
	case s.Type == "share":
		s.setName(cmp.Or(c[roleShare], c[roleName]))
	case s.Type == "recipient":
		s.setName(cmp.Or(c[roleName], c[roleRecipient]))
	case s.Type == "pipeline" || s.Type == "metastore":
		s.setName(cmp.Or(c[roleName], c[roleOwnID]))
	case !inCatalog(s.Type):
		s.setName(cmp.Or(c[roleName], c[roleURL]))
	case c[roleCatalog] != "":
		s.setParts(c[roleCatalog], c[roleSchema], cmp.Or(c[roleModel], c[roleName]))
	case c[roleName] == "" && strings.HasPrefix(c[roleParent], "catalogs/"):
		s.setParts(withoutCollection(c[roleParent]), "", "")
	default:
		s.setName(withoutCollection(cmp.Or(c[roleName], c[roleParent], c[roleURL])))
	}
	return s
}

// withoutCollection turns a resource name of the newer APIs, such as mcp-services/main.tools.search, into a full name.
func withoutCollection(name string) string {
	collection, fullName, found := strings.Cut(name, "/")
	if found && strings.HasSuffix(collection, "s") && !strings.Contains(fullName, "/") && nameAsLabel(collection) != Unknown {
		return fullName
	}
	return name
}

// addListedSecurables adds the members of a JSON list. The first becomes the event's own securable if that has no name or id.
func (e *Event) addListedSecurables(list string) {
	first := &e.Securable
	usualType := first.Type
	for element := range jsonElements(list) {
		var c clues
		c.set(roleName, jsonText(element))
		c.readObject(element)
		member := c.securable(usualType, first.Operation, e.Outcome)
		switch {
		case member.Name == "" && member.ID == "":
		case first.Name == "" && first.ID == "":
			*first = member
		case member.Name == "" && member.ID == first.ID, member.Name != "" && member.Name == first.Name:
			// The event names its own securable a second time.
		default:
			e.MoreSecurables = append(e.MoreSecurables, member)
		}
	}
}

// findVolume fills in the securable of an event on a file, if the file is in a volume.
func (e *Event) findVolume(m *Meaning) {
	path := e.Target.Name
	nextFolder := func() (folder string) {
		folder, path, _ = strings.Cut(strings.TrimLeft(path, "/"), "/")
		return folder
	}
	root := nextFolder()
	if strings.EqualFold(strings.TrimSuffix(root, ":"), "dbfs") {
		root = nextFolder()
	}
	catalog, schema, volume := nextFolder(), nextFolder(), nextFolder()
	if !strings.EqualFold(root, "Volumes") || catalog == "" {
		return
	}
	e.Securable = Securable{Type: m.securableType, Operation: m.operation}
	e.Securable.setParts(catalog, schema, volume)
}
