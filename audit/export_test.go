package audit

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

// These open the tables to the tests in package audit_test.

func ActionsWithSecurables() (actions []string) {
	for _, row := range catalogActions {
		actions = append(actions, row.action)
	}
	for _, row := range fileActions {
		actions = append(actions, row.action)
	}
	return actions
}

func KindsOfTarget() (kinds []string) {
	for _, rule := range targetRules {
		kinds = append(kinds, rule.service+" "+rule.targetType)
	}
	return kinds
}

// CallsWithPhrases returns each action that has a phrase, with the parameters that the phrase needs.
func CallsWithPhrases() (calls []string) {
	for _, p := range phrases {
		call := p.service + " " + p.action
		for _, rule := range targetRulesOf(p.service, p.action) {
			call += " " + rule.params[0] + "=x"
		}
		for _, placeholder := range regexp.MustCompile(`\{(\w+)\}`).FindAllStringSubmatch(p.words, -1) {
			call += " " + placeholder[1] + "=true"
		}
		calls = append(calls, call)
	}
	return calls
}

func (e evidence) String() string {
	return map[evidence]string{captured: "a capture", live: "a live profile", documented: "documentation"}[e]
}

// markdown is a table in the manual.
type markdown struct{ strings.Builder }

func newMarkdown(headings ...string) *markdown {
	m := &markdown{}
	m.row(headings...)
	m.WriteString(strings.Repeat("|---", len(headings)) + "|\n")
	return m
}

func (m *markdown) row(cells ...string) {
	_, _ = fmt.Fprintf(m, "| %s |\n", strings.Join(cells, " | "))
}

func code(names ...string) string { return "`" + strings.Join(names, "`, `") + "`" }

// ManualSections returns the generated tables of docs/events.md, by their names.
func ManualSections() map[string]string {
	methods := newMarkdown("an action that ends in", "method", "known from")
	for _, row := range logins {
		methods.row(code(row.ending), code(row.method), row.seen.String())
	}
	permissions := newMarkdown("services", "actions", "the actor…", "known from")
	for _, rule := range permissionRules {
		permissions.row(code(strings.Fields(rule.service)...), code(strings.Fields(rule.actions)...),
			cmp.Or(rule.words, "made a change that is not known"), rule.seen.String())
	}
	statuses := newMarkdown("service", "action", "status", "known from")
	for _, row := range emptyStatuses {
		statuses.row(code(row.service), code(row.action), fmt.Sprint(row.status), row.seen.String())
	}
	files := newMarkdown("action", "operation", "known from")
	for _, row := range fileActions {
		files.row(code(row.action), code(row.operation), row.seen.String())
	}
	targets := newMarkdown("service", "actions", "target type", "named by", "known from")
	for _, rule := range targetRules {
		targets.row(code(rule.service), code(strings.Fields(rule.actions)...), code(rule.targetType),
			code(rule.params...), rule.seen.String())
	}
	sentences := newMarkdown("service", "action", "the actor…", "known from")
	for _, p := range phrases {
		sentences.row(code(p.service), code(p.action), p.words, p.seen.String())
	}
	return map[string]string{
		"permissions": permissions.String(), "logins": methods.String(), "statuses": statuses.String(), "file actions": files.String(), "targets": targets.String(),
		"sentences": sentences.String(), "catalog actions": catalogActionsTable(), "securable parameters": securableParamsTable(),
	}
}

// grouped collects the names that share their other cells, in the order of first appearance.
type grouped struct {
	keys  [][3]string
	names map[[3]string][]string
}

func (g *grouped) add(key [3]string, name string) {
	if g.names == nil {
		g.names = map[[3]string][]string{}
	}
	if g.names[key] == nil {
		g.keys = append(g.keys, key)
	}
	g.names[key] = append(g.names[key], name)
}

func catalogActionsTable() string {
	depends := map[string]string{
		vending:       "`read_data` or `write_data`",
		foreignAccess: "`read_data` or `write_data`",
		snapshot:      "`describe`; with a credential, `read_data` or `write_data`",
		sharingQuery:  "`describe`; if it fails, `read_data`",
	}
	var g grouped
	for _, row := range catalogActions {
		operation, ok := depends[row.operation]
		if !ok {
			operation = code(row.operation)
		}
		g.add([3]string{code(row.securableType), operation, row.seen.String()}, row.action)
	}
	table := newMarkdown("type", "operation", "actions", "known from")
	for _, key := range g.keys {
		table.row(key[0], key[1], code(g.names[key]...), key[2])
	}
	return table.String()
}

func securableParamsTable() string {
	const part, typeName = "a part of the name", "the type"
	gives := [roleCount]string{
		roleFullName: "the full name", roleNameArg: "the full name", roleName: part, roleCatalog: part, roleSchema: part, roleModel: part,
		roleParent: "the catalog or schema that is listed", roleURL: "a path", roleShare: "a share", roleRecipient: "a recipient",
		roleDataID: "the id of a table or volume", roleOwnID: "a pipeline or metastore", roleType: typeName, rolePluralType: typeName,
		roleOperation: "what a credential is for", roleWantsCredential: "whether a snapshot asks for a credential",
		roleObject: "any of these, inside JSON", roleList: "a list of securables, as JSON",
	}
	var g grouped
	for _, p := range securableParams {
		g.add([3]string{gives[p.role], p.seen.String()}, p.key)
	}
	table := newMarkdown("parameters", "give", "known from")
	for _, key := range g.keys {
		table.row(code(g.names[key]...), key[0], key[1])
	}
	return table.String()
}

// CallsThatChangePermissions returns an action of each rule that has words, with the parameters that they need.
func CallsThatChangePermissions() (calls []string) {
	first := func(list string) string { return strings.ReplaceAll(append(strings.Fields(list), "name")[0], "*", "") }
	for _, rule := range permissionRules {
		call := cmp.Or(first(rule.service), "jobs") + " " + first(rule.actions) + " resourceId=x securable=x scope=x full_name_arg=x"
		for _, params := range []string{rule.principals, rule.rights, rule.objects} {
			call += " " + first(params) + "=x"
		}
		if rule.service == "sqlPermissions" {
			call += ` permission={"principal":"x","action":"x","securable":"x"}`
		}
		if rule.words != "" {
			calls = append(calls, call)
		}
	}
	return calls
}
