package audit

import (
	"cmp"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
)

// PermissionChange is what an event gives to one principal, or takes from it. What the event does not say is empty.
type PermissionChange struct {
	Change     string   // grant, revoke, deny, or unknown
	Rights     []string // privileges as logged, or owner, admin or member
	ObjectType string
	Object     string
	Principal  string

	words string
}

// PermissionChanges returns the changes that the event asks for, whatever its outcome: grants in Unity Catalog
// and on shares, new owners, access control lists, group members and admins. A dry run has none.
func (e *Event) PermissionChanges() []PermissionChange {
	var changes []PermissionChange
	if e.Securable.Operation == Grant {
		changes = e.catalogGrants()
	} else if rule := permissionRuleOf(e.Service, e.Action); rule != nil {
		changes = rule.changesOf(e)
	}
	if len(changes) > 0 && strings.EqualFold(e.Params.Get("dry_run"), "true") {
		return nil
	}
	return changes
}

func (e *Event) catalogGrants() (changes []PermissionChange) {
	objectType, object := e.Securable.Type, cmp.Or(e.Securable.Name, e.Securable.ID)
	for _, c := range e.Changes() {
		if len(c.Add) > 0 {
			changes = append(changes, PermissionChange{Grant, c.Add, objectType, object, c.Principal, granted})
		}
		if len(c.Remove) > 0 {
			changes = append(changes, PermissionChange{revoke, c.Remove, objectType, object, c.Principal, revoked})
		}
	}
	if len(changes) == 0 || isCutOff(e.Params.Get("changes")) {
		changes = append(changes, PermissionChange{Change: Unknown, ObjectType: objectType, Object: object})
	}
	return changes
}

// isCutOff reports whether a JSON list has lost its end, as Databricks' longest parameters have.
func isCutOff(list string) bool { return !strings.HasSuffix(strings.TrimSpace(list), "]") }

func (r *permissionRule) changesOf(e *Event) (changes []PermissionChange) {
	if r.service == unityCatalog && !setsOwner(e) {
		return nil
	}
	c := PermissionChange{Change: r.change, Rights: listIn(cmp.Or(r.right, e.firstOf(r.rights))), words: r.words}
	c.ObjectType, c.Object = r.objectOf(e)
	if list := e.Params.Get("access_control_list"); list != "" {
		return accessListChanges(list, c)
	}
	principals := listIn(e.firstOf(r.principals))
	if len(principals) == 0 && e.Target.Type == "user" {
		principals = []string{e.Target.Name} // An export without parameters still has its target.
	}
	switch {
	case len(c.Rights) > 0 || r.change != Grant:
	case len(principals) > 0 && e.hasEmpty(r.rights):
		// A principal's entry in a list is replaced as a whole, so an empty one takes everything away.
		c.Change, c.Rights, c.words = revoke, []string{"all rights"}, took
	default:
		c.Change = Unknown
	}
	if len(principals) == 0 {
		return []PermissionChange{c}
	}
	for _, c.Principal = range principals {
		changes = append(changes, c)
	}
	return changes
}

// setsOwner is false for a pipeline, which writes its own record and its tables' back on each run, with their unchanged owner.
func setsOwner(e *Event) bool {
	isRewrite := e.Securable.Type == "pipeline" || e.Params.Get("pipeline_id") != "" && e.Params.Get("created_by") != ""
	return e.Params.Get("owner") != "" && !isRewrite
}

func (r *permissionRule) objectOf(e *Event) (objectType, name string) {
	switch {
	case r.objectType == "workspace" && e.Workspace != "0":
		return r.objectType, e.Workspace
	case r.objectType != "":
		return r.objectType, e.firstOf(r.objects)
	case e.Securable.Type != "":
		return e.Securable.Type, cmp.Or(e.Securable.Name, e.Securable.ID)
	case e.Target.Type == "" || e.Target.Type == "user": // That user is the principal.
		return "object", e.firstOf("aclChangeResourceName resourceId")
	}
	return e.Target.Type, e.Target.Name
}

// accessListChanges returns a copy of c for each entry of an access control list.
func accessListChanges(list string, c PermissionChange) (changes []PermissionChange) {
	for entry := range jsonElements(strings.TrimSpace(list)) {
		member := func(name string) string { return jsonscan.Lookup(entry, name) }
		one := c
		one.Principal = cmp.Or(member("user_name"), member("group_name"), member("service_principal_name"))
		one.Rights = listIn(member("permission_level"))
		if one.Principal != "" && len(one.Rights) > 0 {
			changes = append(changes, one)
		}
	}
	if len(changes) == 0 || isCutOff(list) {
		c.Change = Unknown
		changes = append(changes, c)
	}
	return changes
}

// firstOf returns the first of some parameters that has a value which was not withheld.
func (e *Event) firstOf(keys string) string {
	for key := range strings.FieldsSeq(keys) {
		if value := e.lookUp(key); value != "" && value != redacted {
			return value
		}
	}
	return ""
}

// hasEmpty reports whether a parameter is there, and is empty or an empty list.
func (e *Event) hasEmpty(key string) bool {
	return slices.ContainsFunc(e.Params, func(p Param) bool { return p.Key == key && strings.Trim(p.Value(), "[ ]") == "" })
}

// listIn returns the elements of a list in brackets, with or without quotes. Any other text is one element.
func listIn(value string) (elements []string) {
	inner, isList := strings.CutPrefix(value, "[")
	_, rest, _ := strings.Cut(inner, "]")
	isName := rest != "" && !strings.HasPrefix(strings.TrimSpace(inner), `"`) // such as "[EU] Finance"
	if (!isList || isName) && value != "" {
		return []string{value}
	}
	for element := range strings.SplitSeq(strings.TrimSuffix(inner, "]"), ",") {
		if element = strings.Trim(element, `" `); element != "" {
			elements = append(elements, element)
		}
	}
	return elements
}

// Deed says what the actor did, such as "gave bob Manage on job 42". It is empty if the event says too little for that.
func (c PermissionChange) Deed() string {
	if c.Change == Unknown {
		return ""
	}
	return fillIn(c.words, func(placeholder string) string {
		switch {
		case placeholder == "rights":
			return strings.Join(c.Rights, ", ")
		case placeholder == "principal":
			return c.Principal
		case placeholder == "name" || c.Object == "":
			return c.Object
		}
		return inWords(c.ObjectType, c.Object)
	})
}
