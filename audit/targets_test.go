package audit_test

import (
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTargets(t *testing.T) {
	tested := map[string]bool{}
	for _, c := range []struct{ call, want string }{
		{"accounts generateDbToken tokenHash=00ff userId=7", "token 00ff"},
		{"accounts revokeDbToken tokenId=00ff", "token 00ff"},
		{"accounts tokenLogin user=bob tokenId=00ff", ""},
		{"accounts deleteIpAccessList ipAccessListId=l1", "ip_access_list l1"},
		{"accounts setSetting settingName=default settingTypeName=dcp", "setting dcp"},
		{"accounts addPrincipalToGroup targetUserId=7 targetUserName=bob targetGroupName=admins", "user bob"},
		{"accounts removeGroup targetGroupId=8 targetGroupName=admins", "group admins"},
		{"groups addPrincipalToGroup user_name=bob parent_name=admins", "user bob"},
		{"groups createGroup group_name=admins", "group admins"},
		{"servicePrincipalCredentials create service_principal=9", "service_principal 9"},
		{"workspace deleteSetting settingTypeName=theme", "setting theme"},
		{"workspace workspaceConfEdit workspaceConfKeys=a,b", "setting a,b"},
		{"workspace updatePermissionAssignment principal_id=7", "user 7"},
		{"workspace workspaceExport notebookFullPath=/Shared/n", "notebook /Shared/n"},
		{"workspace changeWorkspaceAcl aclChangeResourceName=/Shared resourceId=1", "workspace_object /Shared"},
		{"workspace fileDelete path=/Shared/f", "file /Shared/f"},
		{"workspaceFiles wsfsStreamingRead path=/Shared/f", "file /Shared/f"},
		{"filesystem filesGet path=/Volumes/a/b/c/f?sig=x", "file /Volumes/a/b/c/f"},
		{"dbfs mount mountPoint=/mnt/a", "file /mnt/a"},
		{"notebook deleteFolder path=/Shared/d", "folder /Shared/d"},
		{"notebook deleteRepo path=/Repos/r", "repo /Repos/r"},
		{"notebook runCommand notebookId=3", "notebook 3"},
		{"notebook openNotebook notebookId=3 path=/Shared/n", "notebook /Shared/n"},
		{"repos pull id=4", "repo 4"},
		{"secrets getSecret scope=prod key=k", "secret_scope prod"},
		{"secrets listScopes", ""},
		{"jobs create name=nightly", "job nightly"},
		{"jobs runFailed jobId=5 runId=6", "job 5"},
		{"clusters createResult clusterId=c1 clusterName=etl", "cluster etl"},
		{`clusters create RESULT={"cluster_id":"c1"}`, "cluster c1"},
		{"clusterLibraries installLibraries cluster_id=c1", "cluster c1"},
		{"clusterPolicies delete policy_id=p1", "cluster_policy p1"},
		{"globalInitScripts delete script_id=s1", "init_script s1"},
		{"deltaPipelines startUpdate pipeline_id=p1", "pipeline p1"},
		{"databrickssql commandSubmit warehouseId=w1", "warehouse w1"},
		{"databrickssql startWarehouse id=w1", "warehouse w1"},
		{"databrickssql stopEndpoint id=e1", "endpoint e1"},
		{"databrickssql getHistoryQuery id=q1", ""},
		{"dashboards getDashboard dashboard_id=d1", "dashboard d1"},
		{"serverlessRealTimeInference updateServingEndpoint name=chat", "endpoint chat"},
		{"vectorSearch deleteEndpoint name=search", "endpoint search"},
		{"vectorSearch scanVectorIndex name=a.b.i", "vector_index a.b.i"},
		{"postgres generateDatabaseCredential endpoint=primary", "endpoint primary"},
		{"apps deployApp app_name=portal", "app portal"},
		{`apps createApp app={"name":"portal","description":"x"}`, "app portal"},
		{"aibiGenie genieGetSpace space_id=g1", "genie_space g1"},
		{"mcpService mcpCall fully_qualified_name=a.b.m", "mcp_service a.b.m"},
		{"ucHttpConnection ucHttpConnectionProxiedRequest connection_name=jira", "connection jira"},
		{"zerobus ingestOtelRecords tableName=a.b.t", "table a.b.t"},
		{"accounts changeDbTokenAcl resourceId=4 targetUserId=9", "token_permissions 4"},
		{"accounts changeDatabricksSqlAcl resourceId=4 targetUserId=9", "entitlement 4"},
		{"accounts changeServicePrincipalAcls resourceId=4 targetUserId=9", "service_principal 4"},
		{"instancePools changeInstancePoolAcl resourceId=4", "instance_pool 4"},
		{"featureStore changeFeatureTableAcl resourceId=4", "feature_table 4"},
		{"vectorSearch changeEndpointAcl request_object_id=4", "endpoint 4"},
		{`sqlPermissions grantPermission permission={"securable":"ANY_FILE"}`, "hive_object ANY_FILE"},
		{"someNewService changeWidgetAcl resourceId=4", "object 4"},
		{"logDelivery updateLogDeliveryConfiguration config_id=l1", "log_delivery l1"},
	} {
		e := interpret(c.call)
		Equal(t, c.call, strings.TrimSpace(e.Target.Type+" "+e.Target.Name), c.want)
		tested[e.Service+" "+e.Target.Type] = true
	}
	for _, kind := range audit.KindsOfTarget() {
		Equal(t, kind+" has a row in this test", tested[strings.Replace(kind, "*", "someNewService", 1)], true)
	}
}
