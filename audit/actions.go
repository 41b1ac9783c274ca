package audit

import (
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Operations on a securable. An action that fits none of them has the operation Other.
const (
	ReadData  = "read_data"
	WriteData = "write_data"
	describe  = "describe"
	Create    = "create"
	update    = "update"
	Delete    = "delete"
	Grant     = "grant"
)

// These stand in the tables for operations that depend on the event. See operationOf.
const (
	vending       = "vending"        // by the parameter operation
	foreignAccess = "foreign access" // by the parameter operation, else a read
	snapshot      = "snapshot"       // a look at metadata, unless it asks for a credential too
	sharingQuery  = "sharing query"  // the first of the two events of a recipient's read
)

// The services whose events have a securable.
const (
	unityCatalog = "unityCatalog"
	filesystem   = "filesystem"
)

// evidence says how a row of a table is known.
type evidence uint8

const (
	documented evidence = iota + 1 // only from Databricks' documentation
	live                           // from Databricks' profile of a live account, which gives no parameter values
	captured                       // from a whole record of a real workspace
)

// Meaning is what is known of one action of one service.
type Meaning struct {
	operation     string // empty if the action has no securable
	securableType string
	onVolumeFile  bool
	targets       []targetRule
	emptyStatus   int // a status that says nothing, or 0
}

// emptyStatuses are logged whatever happened, so an event that has one has no outcome.
var emptyStatuses = []struct {
	service, action string
	status          int
	seen            evidence
}{
	{"jobs", "runStart", 400, live},
	{filesystem, "filesHead", 500, live},
	{filesystem, "directoriesHead", 500, live},
}

// MeaningOf searches the tables, ignoring letter case. That is slow, so keep the answer.
func MeaningOf(service, action string) *Meaning {
	m := &Meaning{targets: targetRulesOf(service, action)}
	switch {
	case strings.EqualFold(service, unityCatalog):
		m.operation, m.securableType = classifyCatalogAction(action)
	case strings.EqualFold(service, filesystem):
		m.operation, m.securableType = classifyFileAction(action), "volume"
		m.onVolumeFile = true
	}
	for _, row := range emptyStatuses {
		if strings.EqualFold(row.service, service) && strings.EqualFold(row.action, action) {
			m.emptyStatus = row.status
		}
	}
	return m
}

// wordRule gives an operation to the actions that the tables do not list, by a word in their names.
type wordRule struct{ word, operation string }

// verbs start the names of Unity Catalog's actions.
var verbs = []wordRule{
	{"generatetemporary", vending}, {"query", ReadData},
	{"get", describe}, {"list", describe}, {"retrieve", describe}, {"validate", describe}, {"search", describe},
	{"create", Create},
	{"update", update}, {"set", update}, {"change", update}, {"rotate", update}, {"rename", update},
	{"finalize", update}, {"enable", update}, {"disable", update}, {"restore", update},
	{"delete", Delete}, {"drop", Delete},
	{"grant", Grant}, {"revoke", Grant},
}

// attachments are added to or taken from a securable that stays, so creating or deleting one is an update.
var attachments = []string{"alias", "constraint", "tagassignment", "policy"}

// fileWords may stand anywhere in the name of a file action. The first that is found wins.
var fileWords = []wordRule{
	{"delete", Delete}, {"upload", WriteData}, {"put", WriteData}, {"download", ReadData},
	{"list", describe}, {"head", describe}, {"directories", describe}, {"get", ReadData},
}

func classifyCatalogAction(action string) (operation, securableType string) {
	for _, row := range catalogActions {
		if strings.EqualFold(row.action, action) {
			return row.operation, row.securableType
		}
	}
	name := text.FoldKey(action)
	securableType = typeNamedIn(name)
	if rest, ok := strings.CutPrefix(name, "deltasharingproxy"); ok {
		name, securableType = rest, "table"
	} else if rest, ok := strings.CutPrefix(name, "deltasharing"); ok {
		name, securableType = rest, "share"
	}
	return operationNamedIn(name), securableType
}

func operationNamedIn(name string) string {
	name = strings.TrimPrefix(strings.TrimPrefix(name, "batch"), "privileged")
	i := slices.IndexFunc(verbs, func(verb wordRule) bool { return strings.HasPrefix(name, verb.word) })
	if i < 0 {
		return Other
	}
	operation := verbs[i].operation
	switch {
	case operation == update && containsAny(name, "permission", "privilegeassignment"):
		return Grant
	case (operation == Create || operation == Delete) && containsAny(name, attachments...):
		return update
	}
	return operation
}

// typeNamedIn returns the type of securable that comes first in an action's name.
func typeNamedIn(name string) string {
	for i := range len(name) {
		for _, t := range securableTypes {
			if strings.HasPrefix(name[i:], text.FoldKey(t.name)) {
				return t.name
			}
		}
	}
	return Other
}

func classifyFileAction(action string) string {
	for _, row := range fileActions {
		if strings.EqualFold(row.action, action) {
			return row.operation
		}
	}
	name := text.FoldKey(action)
	for _, rule := range fileWords {
		if strings.Contains(name, rule.word) {
			return rule.operation
		}
	}
	return Other
}

func containsAny(s string, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(s, word) })
}
