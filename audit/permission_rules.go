package audit

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// These are the values of PermissionChange.Change, with Grant and Unknown.
const (
	revoke = "revoke"
	deny   = "deny"
)

// permissionRule says how some actions change permissions. Lists of parameters have spaces between them, and the first with a value wins.
type permissionRule struct {
	service, actions string // patterns, with spaces between them
	change           string
	right            string // the one that the action itself stands for
	rights           string // else the parameters that hold them
	principals       string
	// If objectType is empty, the object is the event's securable or target.
	objectType, objects string
	words               string // what the actor did, with {rights}, {principal}, {object} and the object's {name}
	seen                evidence
}

const (
	owner = "owner"

	ofUser   = "targetUserName user_name targetUserId target_user_id"
	ofMember = ofUser + " group_name"
	ofGroup  = "targetGroupName parent_name targetGroupId"

	gave      = "gave {principal} {rights} on {object}"
	took      = "took {rights} on {object} from {principal}"
	madeOwner = "made {principal} the owner of {object}"
	granted   = "granted {rights} on {name} to {principal}"
	revoked   = "revoked {rights} on {name} from {principal}"
)

// permissionRules are tried in order. Unity Catalog's grants need no row, since their parameter changes says it all.
var permissionRules = []permissionRule{
	{unityCatalog, "update*", Grant, owner, "", "owner", "", "", madeOwner, live},

	{"accounts", "setAdmin addAdmin", Grant, "admin", "", ofUser, "workspace", "", "made {principal} a workspace admin", documented},
	{"accounts", "removeAdmin", revoke, "admin", "", ofUser, "workspace", "", "removed {principal} as a workspace admin", documented},
	{"accounts*", "setAccountAdmin", Grant, "admin", "", ofUser, "account", "", "made {principal} an account admin", documented},
	{"accounts*", "removeAccountAdmin", revoke, "admin", "", ofUser, "account", "", "removed {principal} as an account admin", documented},
	{"accounts*", "changeAccountOwner", Grant, owner, "", ofUser, "account", "", "made {principal} the account's owner", documented},
	{"accounts groups", "addPrincipalToGroup addPrincipalsToGroup", Grant, "member", "", ofMember, "group", ofGroup,
		"added {principal} to the group {name}", live},
	{"accounts groups", "removePrincipalFromGroup removePrincipalsFromGroup", revoke, "member", "", ofMember, "group", ofGroup,
		"removed {principal} from the group {name}", documented},
	{"accountsAccessControl", "updateRuleSet", Unknown, "", "", "", "rule_set", "name", "", documented},
	{"workspace", "addPermissionAssignment updatePermissionAssignment", Grant, "", "permissions", "principal_id", "workspace", "",
		"gave the principal {principal} the permissions {rights}", documented},
	{"workspace", "deletePermissionAssignment", revoke, "all rights", "", "principal_id", "workspace", "",
		"removed the principal {principal} from the workspace", documented},

	{"secrets", "putAcl", Grant, "", "permission", "principal", "", "", "gave {principal} {rights} on the secret scope {name}", documented},
	{"secrets", "deleteAcl", revoke, "all rights", "", "principal", "", "", took, documented},

	{"sqlPermissions", "grantPermission", Grant, "", "permission.action", "permission.principal", "", "", granted, documented},
	{"sqlPermissions", "revokePermission", revoke, "", "permission.action", "permission.principal", "", "", revoked, documented},
	{"sqlPermissions", "denyPermission", deny, "", "permission.action", "permission.principal", "", "", "forbade {principal} {rights} on {name}", documented},
	{"sqlPermissions", "removeAllPermissions", revoke, "all rights", "", "principal", "", "", took, documented},
	{"sqlPermissions", "changeSecurableOwner", Grant, owner, "", "principal", "", "", madeOwner, documented},
	{"databrickssql", "transferObjectOwnership", Grant, owner, "", "newOwner", "sql_object", "objectId", madeOwner, documented},
	{"databrickssql", "changePermissions", Unknown, "", "", "", "sql_object", "objectId", "", documented},

	{"*", "change*Acl change*Acls reset*Acl", Grant, "", "aclPermissionSet", "targetUserName targetGroupName targetUserId", "", "", gave, live},
}

// permissionPatterns holds the services and the actions of each of the permissionRules, compiled.
var permissionPatterns = func() (patterns []struct{ services, actions text.Glob }) {
	for _, rule := range permissionRules {
		services, actions := text.NewGlob(strings.Fields(rule.service)...), text.NewGlob(strings.Fields(rule.actions)...)
		patterns = append(patterns, struct{ services, actions text.Glob }{services, actions})
	}
	return patterns
}()

func permissionRuleOf(service, action string) *permissionRule {
	for i := range permissionPatterns {
		if p := &permissionPatterns[i]; p.actions.Matches(action) && p.services.Matches(service) {
			return &permissionRules[i]
		}
	}
	return nil
}

// MayChangePermissions reports whether an event with this action can have PermissionChanges. It is slow, so keep the answer.
func MayChangePermissions(action string) bool {
	for _, p := range permissionPatterns {
		if p.actions.Matches(action) {
			return true
		}
	}
	operation, _ := classifyCatalogAction(action)
	return operation == Grant
}
