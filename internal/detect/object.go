package detect

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// hashObject identifies what an event acts on. If the event names nothing that is
// known as an object, its action and parameters together stand for one.
func hashObject(e *audit.Event) uint64 {
	name := objectName(e)
	switch {
	case name != "" && e.Securable.Type != "":
		return hash(name) // A securable is the same from every workspace.
	case name != "":
		return combine(hash(e.Workspace), hash(name))
	}
	var params uint64
	for i := range e.Params {
		params += combine(hash(e.Params[i].Key), hash(e.Params[i].Value())) // A sum does not depend on their order.
	}
	return combine(combine(hash(e.Workspace), hash(e.Action)), params)
}

// isAnonymous reports whether nothing tells e's object from any other.
func isAnonymous(e *audit.Event) bool { return len(e.Params) == 0 && objectName(e) == "" }

func objectName(e *audit.Event) string {
	if strings.EqualFold(e.Service, "secrets") && e.Params.Get("key") != "" {
		return e.Params.Get("scope") + "/" + e.Params.Get("key")
	}
	return cmp.Or(pathOf(e), loggedName(e), e.Securable.ID, e.Target.Name)
}

func pathOf(e *audit.Event) string {
	return strings.TrimPrefix(e.Params.First("path", "notebookFullPath"), "dbfs:")
}

// loggedName returns the securable's name only if the event itself gives it. Whether a bare
// id has been resolved depends on the command and on the order of reading, and findings must not.
func loggedName(e *audit.Event) string {
	if e.Securable.ID != "" && e.Params.First("table_full_name", "full_name_arg", "volume_full_name", "name") == "" {
		return ""
	}
	return e.Securable.Name
}

// containerName returns the folder, schema or scope that holds the object, or else the kind of object.
func containerName(e *audit.Event) string {
	if path := pathOf(e); path != "" {
		return path[:strings.LastIndexByte(path, '/')+1]
	}
	name := loggedName(e)
	if dot := strings.LastIndexByte(name, '.'); dot > 0 {
		return name[:dot]
	}
	return cmp.Or(name, e.Params.Get("scope"), e.Service)
}

// schemaOf identifies the schema that holds the event's securable. A schema or a catalog stands for itself.
func schemaOf(v *view) uint64 {
	name := loggedName(v.Event)
	switch {
	case v.Securable.Type == "schema" || v.Securable.Type == "catalog":
		return hash(name)
	case v.Securable.Type != "path" && strings.Count(name, ".") == 2:
		return hash(name[:strings.LastIndexByte(name, '.')])
	}
	return 0
}

// withoutNumbers replaces counters, dates and generated ids in a name with #,
// so that tmp_20260131_9f3a and tmp_20260201_c07e are one family.
func withoutNumbers(name string) string {
	var out strings.Builder
	out.Grow(len(name))
	for name != "" {
		end := strings.IndexFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
		if end < 0 {
			end = len(name)
		}
		word := name[:end]
		digit := strings.IndexAny(word, "0123456789")
		switch {
		case (digit >= 0 || len(word) >= 4) && strings.Trim(word, "0123456789abcdefABCDEF") == "":
			out.WriteByte('#')
		case digit >= 0:
			out.WriteString(word[:digit])
			out.WriteByte('#')
		default:
			out.WriteString(word)
		}
		next := min(end+1, len(name))
		out.WriteString(name[end:next])
		name = name[next:]
	}
	return out.String()
}

// scratchName returns the securable's own name if that calls it temporary, as the names of the tables that dbt and loaders swap do.
func scratchName(e *audit.Event) string {
	name := loggedName(e)
	name = name[strings.LastIndexByte(name, '.')+1:]
	for word := range strings.SplitSeq(name, "_") {
		if strings.EqualFold(word, "tmp") || strings.EqualFold(word, "temp") {
			return name
		}
	}
	return ""
}

// isNamedAfterActor reports whether a word of a person's name is in that of the schema, as in dev.dbt_ann.
func isNamedAfterActor(e *audit.Event) bool {
	words := func(name string) []string {
		return strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	}
	person, _, isAddress := strings.Cut(e.Actor, "@")
	_, rest, _ := strings.Cut(loggedName(e), ".")
	schema, _, _ := strings.Cut(rest, ".")
	return isAddress && slices.ContainsFunc(words(schema), func(word string) bool { return slices.Contains(words(person), word) })
}

// otherHome returns the owner of the home folder that holds e's path, unless that is the one who acts.
func otherHome(e *audit.Event) string {
	path := strings.TrimPrefix(pathOf(e), "/Workspace")
	for _, root := range []string{"/Users/", "/Repos/"} {
		rest, ok := strings.CutPrefix(path, root)
		if !ok {
			continue
		}
		owner, _, _ := strings.Cut(rest, "/")
		isOwn := strings.EqualFold(owner, e.Actor) || strings.EqualFold(owner, e.RunBy) || strings.EqualFold(owner, e.RunAs)
		if !isOwn && audit.KindOfActor(owner) != audit.Unknown {
			return owner
		}
	}
	return ""
}
