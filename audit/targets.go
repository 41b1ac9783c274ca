package audit

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy/scrub"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Target is the object of an event outside Unity Catalog, such as a user, a setting or a job.
// For an event on a volume, it is the file.
type Target struct {
	Type string // empty if the event names no target
	Name string // its name or path if the event gives that, else its id; without any credentials
}

// targetRule says which parameters name the target of some actions.
type targetRule struct {
	service    string
	actions    string // patterns, with spaces between them
	targetType string
	params     []string // the first that has a value wins
	seen       evidence
}

// aclObject names the object whose access control list changes.
var aclObject = []string{"resourceId", "request_object_id", "aclChangeResourceName"}

// targetRules are tried in order, until one finds a parameter.
var targetRules = []targetRule{
	{"accounts", "generateDbToken", "token", []string{"tokenHash", "tokenId"}, live},
	{"accounts", "changeDbTokenAcl", "token_permissions", aclObject, documented},
	{"accounts", "changeServicePrincipalAcls", "service_principal", []string{"targetServicePrincipal", "resourceId"}, documented},
	{"accounts", "change*Acl", "entitlement", aclObject, documented},
	{"accounts", "*DbToken", "token", []string{"tokenHash", "tokenId"}, documented},
	{"accounts", "*IpAccessList", "ip_access_list", []string{"label", "ipAccessListId"}, documented},
	{"accounts", "*Setting", "setting", []string{"settingTypeName", "settingName", "settingKeyName"}, documented},
	{"accounts", "*", "user", []string{"targetUserName", "targetUserId"}, live},
	{"accounts", "*Group*", "group", []string{"targetGroupName", "targetGroupId"}, documented},
	{"groups", "*", "user", []string{"user_name"}, documented},
	{"groups", "*", "group", []string{"group_name", "parent_name"}, documented},
	{"servicePrincipalCredentials", "*", "service_principal", []string{"service_principal", "service_principal_id"}, documented},
	{"workspace", "*Setting", "setting", []string{"settingTypeName", "settingName", "settingKeyName"}, live},
	{"workspace", "workspaceConfEdit", "setting", []string{"workspaceConfKeys"}, documented},
	{"workspace", "*PermissionAssignment", "user", []string{"principal_id"}, documented},
	{"workspace", "workspaceExport", "notebook", []string{"notebookFullPath"}, live},
	{"workspace", "changeWorkspaceAcl", "workspace_object", []string{"aclChangeResourceName", "resourceId"}, live},
	{"workspace", "file* *WorkspaceNode", "file", []string{"path"}, live},
	{"workspaceFiles", "*", "file", []string{"path"}, live},
	{filesystem, "*", "file", []string{"path"}, live},
	{"dbfs", "*", "file", []string{"path", "mountPoint", "source_path"}, documented},
	{"notebook", "*Folder", "folder", []string{"path"}, live},
	{"notebook", "*Repo", "repo", []string{"path"}, live},
	{"notebook", "runCommand", "notebook", []string{"notebookId"}, captured},
	{"notebook", "*", "notebook", []string{"path", "notebookFullPath", "notebookId"}, live},
	{"repos", "*", "repo", []string{"path", "id"}, documented},
	{"secrets", "*", "secret_scope", []string{"scope"}, live},
	{"jobs", "*", "job", []string{"job_id", "jobId", "name", "run_name", "resourceId"}, live},
	{"clusters", "*", "cluster", []string{"cluster_name", "clusterName", "cluster_id", "clusterId", "resourceId"}, live},
	{"clusters", "create", "cluster", []string{"result.cluster_id"}, documented},
	{"clusterLibraries", "*", "cluster", []string{"cluster_id"}, documented},
	{"clusterPolicies", "*", "cluster_policy", []string{"name", "policy_id", "resourceId"}, documented},
	{"globalInitScripts", "*", "init_script", []string{"name", "script_id"}, documented},
	{"deltaPipelines", "*", "pipeline", []string{"pipeline_id", "name", "id"}, live},
	{"databrickssql", "command*", "warehouse", []string{"warehouseId"}, captured},
	{"databrickssql", "*Warehouse", "warehouse", []string{"id", "name"}, live},
	{"databrickssql", "*Endpoint *EndpointAcls", "endpoint", []string{"id", "name", "resourceId"}, documented},
	{"dashboards", "*", "dashboard", []string{"dashboard_id"}, live},
	{"serverlessRealTimeInference", "*", "endpoint", []string{"name", "endpoint_name", "resourceId"}, live},
	{"vectorSearch", "*Endpoint", "endpoint", []string{"name"}, documented},
	{"vectorSearch", "*Index*", "vector_index", []string{"name"}, live},
	{"postgres", "*Endpoint generateDatabaseCredential", "endpoint", []string{"endpoint", "name"}, live},
	{"apps", "*App *Apps* createUpdate", "app", []string{"name", "app_name", "app.name", "request_object_id"}, live},
	{"aibiGenie", "*", "genie_space", []string{"space_id"}, live},
	{"mcpService", "*", "mcp_service", []string{"fully_qualified_name"}, live},
	{"ucHttpConnection", "*", "connection", []string{"connection_name"}, live},
	{"zerobus", "*", "table", []string{"tableName"}, live},
	{"logDelivery", "*", "log_delivery", []string{"config_name", "config_id"}, documented},
	{"instancePools", "*", "instance_pool", []string{"instance_pool_id", "resourceId"}, documented},
	{"featureStore", "changeFeatureTableAcl", "feature_table", aclObject, documented},
	{"vectorSearch", "changeEndpointAcl", "endpoint", aclObject, documented},
	{"deltaPipelines", "changePipelineAcls", "pipeline", aclObject, documented},
	{"databrickssql", "changeWarehouseAcls", "warehouse", aclObject, documented},
	{"sqlPermissions", "*", "hive_object", []string{"permission.securable", "securable"}, documented},
	{"*", "change*Acl change*Acls", "object", aclObject, documented},
}

func targetRulesOf(service, action string) (rules []targetRule) {
	for _, rule := range targetRules {
		if (rule.service == "*" || strings.EqualFold(rule.service, service)) && text.NewGlob(strings.Fields(rule.actions)...).Matches(action) {
			rules = append(rules, rule)
		}
	}
	return rules
}

func findTarget(rules []targetRule, e *Event) Target {
	for i := range rules {
		for _, key := range rules[i].params {
			if name := e.lookUp(key); name != "" && name != redacted {
				return Target{rules[i].targetType, scrub.Value(name)}
			}
		}
	}
	return Target{}
}

// lookUp returns a parameter. A key such as app.name leads into the JSON object in one, and result.name into the result.
func (e *Event) lookUp(key string) string {
	param, member, nested := strings.Cut(key, ".")
	switch {
	case !nested:
		return e.Params.Get(key)
	case param == "result":
		return jsonscan.Lookup(e.Result, member)
	}
	return jsonscan.Lookup(e.Params.Get(param), member)
}
