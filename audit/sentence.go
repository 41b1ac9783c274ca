package audit

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// longestPart bounds each logged value in a sentence.
const longestPart = 512

// phrases say in plain words what an action did. {target} is the target's name, and any other name in braces is a parameter.
var phrases = []struct {
	service, action, words string
	seen                   evidence
}{
	{"accounts", "add", "added the user {target}", live},
	{"accounts", "delete", "deleted the user {target}", documented},
	{"accounts", "activateUser", "reactivated the user {target}", documented},
	{"accounts", "deactivateUser", "deactivated the user {target}", documented},
	{"accounts", "createGroup", "created the group {target}", documented},
	{"accounts", "removeGroup", "deleted the group {target}", documented},
	{"accounts", "generateDbToken", "created the token {target}", live},
	{"accounts", "revokeDbToken", "revoked the token {target}", documented},
	{"accounts", "createIpAccessList", "created the IP access list {target}", documented},
	{"accounts", "updateIpAccessList", "changed the IP access list {target}", documented},
	{"accounts", "deleteIpAccessList", "deleted the IP access list {target}", documented},
	{"accounts", "setSetting", "changed the setting {target}", documented},
	{"workspace", "setSetting", "changed the setting {target}", live},
	{"workspace", "workspaceConfEdit", "set {target} to {workspaceConfValues}", documented},
	{"workspace", "workspaceExport", "exported {target}", live},
	{"secrets", "getSecret", "read the secret {key} of the scope {target}", live},
	{"secrets", "putSecret", "stored the secret {key} in the scope {target}", documented},
	{"secrets", "deleteSecret", "deleted the secret {key} of the scope {target}", documented},
}

func phraseOf(service, action string) string {
	for _, p := range phrases {
		if strings.EqualFold(p.service, service) && strings.EqualFold(p.action, action) {
			return p.words
		}
	}
	return ""
}

// Sentence says in one printable line what happened.
func (e *Event) Sentence() string {
	var workspace string
	if e.Workspace != "0" && e.Workspace != "" {
		workspace = " in workspace " + e.Workspace
	}
	var deed, ending string
	switch e.Outcome {
	case Denied:
		ending = " and was denied (" + e.Status + ")"
	case Error:
		ending = " and it failed (" + e.Status + ")"
	default:
		// Plain words say that the thing was done, so a failure does not get them.
		deed = e.inPlainWords()
	}
	if deed == "" {
		deed = e.asCall()
	}
	who, separator := e.Who(), " "
	if strings.Contains(who, ", as ") {
		separator = ", "
	}
	return text.Printable(who + separator + deed + workspace + ending + ".")
}

// Who returns the actor for use in a sentence. Someone who used another's rights is "ann, as etl-robot".
func (e *Event) Who() string {
	who := cmp.Or(e.RunBy, e.Actor)
	if who == "" {
		return "An unidentified actor"
	}
	for _, other := range [...]string{e.RunAs, e.Actor} {
		if other != "" && !strings.EqualFold(other, who) {
			return text.Shorten(who, longestPart) + ", as " + text.Shorten(other, longestPart)
		}
	}
	return text.Shorten(who, longestPart)
}

// Object returns what the event acted on for use in a sentence, such as "table sales.gold.orders", or "".
func (e *Event) Object() string {
	securable := e.securableInWords()
	if e.Target.Name == "" {
		return securable
	}
	target := inWords(e.Target.Type, e.Target.Name)
	if securable == "" {
		return target
	}
	return target + " of " + securable
}

func (e *Event) securableInWords() string {
	s := &e.Securable
	name := cmp.Or(s.Name, s.ID)
	switch {
	case name == "":
		return ""
	case len(e.MoreSecurables) > 0 && e.MoreSecurables[0].Type == "share":
		return inWords(s.Type, name) + " of " + inWords("share", e.MoreSecurables[0].Name)
	case len(e.MoreSecurables) > 0:
		return inWords(s.Type, name) + " and " + strconv.Itoa(len(e.MoreSecurables)) + " more"
	case s.Type == Other || text.HasPrefixFold(e.Action, "list") && e.Target.Name == "":
		return text.Shorten(name, longestPart) // A listing names the parent, which is of another type.
	case s.Type == "table" && name == s.Catalog:
		return "a table in catalog " + name
	}
	return inWords(s.Type, name)
}

func inWords(objectType, name string) string {
	return strings.ReplaceAll(objectType, "_", " ") + " " + text.Shorten(name, longestPart)
}

func (e *Event) asCall() string {
	if object := e.Object(); object != "" {
		return "called " + e.Service + " " + e.Action + " on " + object
	}
	return "called " + e.Service + " " + e.Action
}

// inPlainWords returns "" if the action has no phrase, or the event lacks a value that the phrase needs.
func (e *Event) inPlainWords() string {
	if changes := e.PermissionChanges(); len(changes) > 0 {
		return changesInWords(changes)
	}
	return fillIn(phraseOf(e.Service, e.Action), func(placeholder string) string {
		if placeholder == "target" {
			return e.Target.Name
		}
		return e.Params.Get(placeholder)
	})
}

// fillIn replaces each name in braces by its value. It returns "" if one has none.
func fillIn(phrase string, valueOf func(placeholder string) string) string {
	var out strings.Builder
	for rest := phrase; rest != ""; {
		words, placeholder, found := strings.Cut(rest, "{")
		out.WriteString(words)
		if !found {
			break
		}
		placeholder, rest, _ = strings.Cut(placeholder, "}")
		value := valueOf(placeholder)
		if value == "" || value == redacted {
			return ""
		}
		out.WriteString(text.Shorten(value, longestPart))
	}
	return out.String()
}

func changesInWords(changes []PermissionChange) string {
	const mostClauses = 3
	var clauses []string
	for _, change := range changes {
		if deed := change.Deed(); deed != "" {
			clauses = append(clauses, deed)
		}
	}
	if len(clauses) > mostClauses+1 {
		clauses = append(clauses[:mostClauses], "made "+strconv.Itoa(len(clauses)-mostClauses)+" more changes")
	}
	return strings.Join(clauses, " and ")
}
