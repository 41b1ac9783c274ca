package audit_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func changesOf(e *audit.Event) string {
	var rows []string
	for _, c := range e.PermissionChanges() {
		rows = append(rows, fmt.Sprintf("%s %v %s:%s %s", c.Change, c.Rights, c.ObjectType, c.Object, c.Principal))
	}
	return strings.TrimSpace(strings.Join(rows, "; "))
}

func TestPermissionChanges(t *testing.T) {
	const grant = "unityCatalog updatePermissions securable_type=TABLE securable_full_name=a.b.c changes="
	const acl = " resourceId=4711 targetUserId=9001 aclPermissionSet="
	for _, c := range []struct{ call, rows, deed string }{
		{grant + `[{"principal":"x","add":["SELECT","MODIFY"],"remove":["MANAGE"]},{"principal":"y","add":["SELECT"]}]`,
			"grant [SELECT MODIFY] table:a.b.c x; revoke [MANAGE] table:a.b.c x; grant [SELECT] table:a.b.c y", "granted SELECT, MODIFY on a.b.c to x"},
		{grant + `[{"principal":"x","add":["SELECT"]},{"princ...+truncated`,
			"grant [SELECT] table:a.b.c x; unknown [] table:a.b.c", "granted SELECT on a.b.c to x"},
		{grant + `[{"principal":"x","add":["SELECT"]}] dry_run=true`, "", "called"},
		{`unityCatalog updateSharePermissions name=s changes=[{"principal":"acme","remove":["SELECT"]}]`,
			"revoke [SELECT] share:s acme", "revoked SELECT on s from acme"},
		{"unityCatalog updateCatalog name_arg=finance owner=bob", "grant [owner] catalog:finance bob", "made bob the owner of catalog finance"},
		{"unityCatalog updateTables full_name_arg=a.b.c comment=x", "", "called"},
		{"unityCatalog updateTables full_name_arg=a.b.c owner=bob created_by=bob pipeline_id=p", "", "called"},
		{"unityCatalog updatePipeline id=p owner=bob", "", "called"},
		{"jobs changeJobAcl" + acl + "Manage", "grant [Manage] job:4711 9001", "gave 9001 Manage on job 4711"},
		{"jobs changeJobAcl" + acl + "[View,+Run]", "grant [View Run] job:4711 9001", "gave 9001 View, Run on job 4711"},
		{"clusters changeClusterAcl" + acl, "revoke [all rights] cluster:4711 9001", "took all rights on cluster 4711 from 9001"},
		{"accounts changeDbTokenAcl" + acl + "Manage", "grant [Manage] token_permissions:4711 9001", "gave 9001 Manage on token permissions 4711"},
		{"accounts changeDbTokenAcl targetUserId=9001", "unknown [] object: 9001", "called"},
		{"someNewService changeWidgetAcls" + acl + "Use", "grant [Use] object:4711 9001", "gave 9001 Use on object 4711"},
		{"apps changeAppsAcl request_object_id=crm", "unknown [] app:crm", "called apps changeAppsAcl on app crm"},
		{`apps changeAppsAcl request_object_id=crm access_control_list=[{"user_name":"bob","permission_level":"CAN_USE"},` +
			`{"group_name":"ops","permission_level":"CAN_MANAGE"}]`, "grant [CAN_USE] app:crm bob; grant [CAN_MANAGE] app:crm ops", "gave bob CAN_USE on app crm"},
		{"secrets putAcl scope=prod principal=[EU]Finance,Ops permission=READ", "grant [READ] secret_scope:prod [EU]Finance,Ops", "gave [EU]Finance,Ops READ"},
		{"secrets putAcl scope=prod principal=bob permission=MANAGE", "grant [MANAGE] secret_scope:prod bob", "gave bob MANAGE on the secret scope prod"},
		{"secrets deleteAcl scope=prod principal=bob", "revoke [all rights] secret_scope:prod bob", "took all rights on secret scope prod from bob"},
		{"secrets listAcls scope=prod", "", "called"},
		{"accounts setAdmin targetUserName=bob WORKSPACE=7", "grant [admin] workspace:7 bob", "made bob a workspace admin"},
		{"accounts removeAccountAdmin targetUserName=bob", "revoke [admin] account: bob", "removed bob as an account admin"},
		{`accounts addPrincipalsToGroup targetUserName=["bob","eve"] targetGroupName=ops`,
			"grant [member] group:ops bob; grant [member] group:ops eve", "added bob to the group ops and added eve"},
		{"groups removePrincipalFromGroup user_name=bob parent_name=ops", "revoke [member] group:ops bob", "removed bob from the group ops"},
		{`workspace updatePermissionAssignment principal_id=7 permissions=["ADMIN"] WORKSPACE=3`, "grant [ADMIN] workspace:3 7", "the permissions ADMIN"},
		{`sqlPermissions grantPermission permission={"principal":"users","action":"SELECT","securable":"ANY_FILE"}`,
			"grant [SELECT] hive_object:ANY_FILE users", "granted SELECT on ANY_FILE to users"},
	} {
		e := privacy.NewPolicy(privacy.Safe, nil).Apply(interpret(c.call))
		Equal(t, c.call, changesOf(e), c.rows)
		Contains(t, e.Sentence(), c.deed)
		if c.rows != "" {
			Equal(t, c.call+" is found by its action", audit.MayChangePermissions(e.Action), true)
		}
	}
	Equal(t, "getTable", audit.MayChangePermissions("getTable"), false)
}

func TestAChangeWithoutParametersIsStillListed(t *testing.T) {
	policy := privacy.NewPolicy(privacy.None, nil)
	Equal(t, "admin", changesOf(policy.Apply(interpret("accounts setAccountAdmin targetUserName=bob"))), "grant [admin] account: bob")
	Equal(t, "job", changesOf(policy.Apply(interpret("jobs changeJobAcl resourceId=1 targetUserId=2 aclPermissionSet=View"))), "unknown [] job:1")
}
