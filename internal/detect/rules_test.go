package detect

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func expiry(days int) string {
	return fmt.Sprint("accounts|generateDbToken|tokenExpirationTime=", start.AddDate(0, 0, days).UnixMilli())
}

const (
	uc        = "unityCatalog|"
	grant     = uc + "updatePermissions|changes="
	conf      = "workspace|workspaceConfEdit|workspaceConfKeys="
	principal = "|ACTOR=0a1b2c3d-0000-4000-8000-000000000001"
)

var oneEvent = map[string]struct {
	severity     string
	fires, quiet []string
}{
	"verbose_audit_disabled": {
		severity: "critical",
		fires: []string{
			conf + "enableVerboseAuditLogs|workspaceConfValues=false",
			conf + "a,enableVerboseAuditLogs|workspaceConfValues=true,False",
		},
		quiet: []string{
			conf + "enableVerboseAuditLogs|workspaceConfValues=true",
			conf + "a,enableVerboseAuditLogs|workspaceConfValues=false,true",
			conf,
		},
	},
	"log_delivery_changed": {
		severity: "critical",
		fires: []string{"logDelivery|updateLogDeliveryConfiguration", "logDelivery|createLogDeliveryConfiguration",
			"logDelivery|deleteLogDeliveryConfiguration"},
		quiet: []string{"logDelivery|getLogDeliveryConfiguration", "jobs|update"},
	},
	"workspace_setting_changed": {
		severity: "info",
		fires:    []string{conf + "a", "workspace|setSetting", "workspace|deleteSetting"},
		quiet:    []string{"workspace|workspaceExport"},
	},
	"account_setting_changed": {
		severity: "medium",
		fires:    []string{"accounts|setSetting", "accounts|deleteSetting"},
		quiet:    []string{"workspace|setSetting"},
	},
	"sso_changed": {
		severity: "high",
		fires:    []string{"ssoConfigBackend|create", "ssoConfigBackend|update", "ssoConfigBackend|delete"},
		quiet:    []string{"ssoConfigBackend|get", "jobs|create"},
	},
	"ip_access_list_changed": {
		severity: "medium",
		fires:    []string{"accounts|createIpAccessList", "accounts|updateIpAccessList", "accounts|replaceIpAccessList"},
		quiet:    []string{"accounts|deleteIpAccessList"},
	},
	"ip_access_list_deleted": {
		severity: "high",
		fires:    []string{"accounts|deleteIpAccessList"},
		quiet:    []string{"accounts|updateIpAccessList"},
	},
	"ip_access_denied": {
		severity: "info",
		fires:    []string{"accounts|IpAccessDenied", "accountsManager|accountIpAclsValidationFailed"},
		quiet:    []string{"accounts|login|STATUS=403"},
	},
	"support_access": {
		severity: "medium",
		fires: []string{
			"genie|databricksAccess",
			"accounts|login|authentication_method=GENIE_AUTH",
			"accounts|tokenLogin|authenticationMethod=GENIE_AUTH",
		},
		quiet: []string{
			"accounts|login|authentication_method=SAML",
			"accounts|logout|authentication_method=GENIE_AUTH",
			"accounts|login|authenticationMethod=GENIE_AUTH|STATUS=403",
		},
	},
	"account_admin_granted": {
		severity: "high",
		fires:    []string{"accounts|setAccountAdmin", "accountsManager|changeAccountOwner"},
		quiet:    []string{"accounts|removeAccountAdmin"},
	},
	"workspace_admin_granted": {
		severity: "high",
		fires: []string{
			"accounts|setAdmin",
			"accounts|addAdmin|STATUS=403",
			"workspace|updatePermissionAssignment|permissions=[ADMIN]",
		},
		quiet: []string{"accounts|removeAdmin", "workspace|updatePermissionAssignment|permissions=[USER]"},
	},
	"admin_group_joined": {
		severity: "high",
		fires: []string{
			"accounts|addPrincipalToGroup|targetGroupName=admins",
			"groups|addPrincipalToGroup|parent_name=admins|user_name=bob@example.com",
			"accounts|addPrincipalsToGroup|target_group_name=Admins",
		},
		quiet: []string{"accounts|addPrincipalToGroup|targetGroupName=admins-to-be"},
	},
	"admin_removed": {
		severity: "medium",
		fires: []string{
			"accounts|removeAdmin",
			"groups|removePrincipalFromGroup|parent_name=admins",
			"accounts|removePrincipalFromGroup|targetGroupName=admins",
			"accounts|removeAccountAdmin",
		},
		quiet: []string{"accounts|removePrincipalFromGroup|targetGroupName=bi"},
	},
	"user_deleted": {
		severity: "low",
		fires:    []string{"accounts|delete"},
		quiet:    []string{"jobs|delete"},
	},
	"group_deleted": {
		severity: "low",
		fires:    []string{"accounts|removeGroup"},
		quiet:    []string{"accounts|createGroup", "groups|createGroup"},
	},
	"password_changed": {
		severity: "info",
		fires:    []string{"accounts|changePassword"},
		quiet:    []string{"accounts|passwordVerifyAuthentication"},
	},
	"mfa_key_removed": {
		severity: "medium",
		fires:    []string{"accounts|mfaDeleteKey"},
		quiet:    []string{"accounts|mfaAddKey"},
	},
	"long_lived_token": {
		severity: "medium",
		fires:    []string{expiry(91), "accounts|generateDbToken", "accounts|generateDbToken|tokenExpirationTime=-1"},
		quiet:    []string{expiry(90)},
	},
	"secret_scanner_seen": {
		severity: "high",
		fires:    []string{"accounts|tokenLogin|AGENT=TruffleHog/3"},
		quiet:    []string{"accounts|tokenLogin|AGENT=Truffle"},
	},
	"global_init_script_changed": {
		severity: "medium",
		fires:    []string{"globalInitScripts|create", "globalInitScripts|update", "globalInitScripts|delete"},
		quiet:    []string{"globalInitScripts|get"},
	},
	"library_on_all_clusters": {
		severity: "medium",
		fires:    []string{"clusterLibraries|installLibraryOnAllClusters"},
		quiet:    []string{"clusterLibraries|installLibraries"},
	},
	"storage_mounted": {
		severity: "low",
		fires:    []string{"dbfs|mount"},
		quiet:    []string{"dbfs|unmount"},
	},
	"malware_found": {
		severity: "critical",
		fires: []string{
			"clamAVScanService-dataplane|clamAVScanAction|RESULT=Infected files: 10",
			"clamAVScanService-dataplane|clamAVScanAction|RESULT=/x: Eicar FOUND",
		},
		quiet: []string{
			"clamAVScanService-dataplane|clamAVScanAction|RESULT=Infected files: 0\nData scanned: 12 MB",
			"jobs|run|RESULT=NOT FOUND",
		},
	},
	"host_security_alert": {
		severity: "high",
		fires: []string{
			"capsule8-alerts-dataplane|Userland Container Escape",
			"capsule8-alerts-dataplane|Kernel Module Loaded",
			"capsule8-alerts-dataplane|Kernel Exploit",
			"capsule8-alerts-dataplane|AppArmor Profile Modified",
			"capsule8-alerts-dataplane|Boot Files Modified",
			"capsule8-alerts-dataplane|Suspicious Interactive Shell",
			"capsule8-alerts-dataplane|New File Executed in Container",
			"capsule8-alerts-dataplane|Privileged Container Launched",
			"capsule8-alerts-dataplane|Processor-Level Protections Disabled",
			"capsule8-alerts-dataplane|Root Certificate Store Modified",
			"capsule8-alerts-dataplane|BPF Program Executed",
			"capsule8-alerts-dataplane|User Command Logging Evasion",
		},
		quiet: []string{"capsule8-alerts-dataplane|Heartbeat", "syslog|Kernel Exploit"},
	},
	"metastore_deleted": {
		severity: "critical",
		fires:    []string{uc + "deleteMetastore"},
		quiet:    []string{uc + "deleteMetastoreAssignment"},
	},
	"metastore_owner_changed": {
		severity: "high",
		fires:    []string{uc + "updateMetastore|owner=b", uc + "updateMetastores|owner=b"},
		quiet:    []string{uc + "updateMetastore|name=b"},
	},
	"metastore_assignment_changed": {
		severity: "medium",
		fires:    []string{uc + "createMetastoreAssignment", uc + "updateMetastoreAssignment", uc + "deleteMetastoreAssignment"},
		quiet:    []string{uc + "getCurrentMetastoreAssignment"},
	},
	"catalog_deleted": {
		severity: "high",
		fires:    []string{uc + "deleteCatalog", uc + "deleteCatalog|STATUS=403", "UNITYCATALOG|DELETECATALOG"},
		quiet:    []string{uc + "getCatalog", uc + "deleteCatalog|dry_run=true"},
	},
	"schema_deleted": {
		severity: "low",
		fires:    []string{uc + "deleteSchema"},
		quiet:    []string{uc + "deleteTable", uc + "deleteSchema|dry_run=true"},
	},
	"ownership_transferred": {
		severity: "medium",
		fires: []string{
			uc + "updateCatalog|owner=b",
			uc + "updateSchema|owner=b",
			uc + "updateTables|owner=b",
			"sqlPermissions|changeSecurableOwner",
			uc + "updateVolume|owner=b",
			uc + "updateFunction|owner=b",
			uc + "updateRegisteredModel|owner=b",
		},
		quiet: []string{uc + "updateTables|comment=b", uc + "updateTables|owner=b|created_by=b|pipeline_id=1"},
	},
	"grant_all_privileges": {
		severity: "high",
		fires: []string{
			grant + `[{"principal":"a","add":["SELECT","ALL_PRIVILEGES"]}]`,
			grant + `[{"principal":"a"},{"principal":"b","add":["ALL PRIVILEGES"]}]`,
		},
		quiet: []string{grant + `[{"principal":"a","add":["SELECT"],"remove":["ALL_PRIVILEGES"]}]`, grant + "nonsense"},
	},
	"grant_to_everyone": {
		severity: "high",
		fires:    []string{grant + `[{"principal":"account users","add":["BROWSE"]}]`},
		quiet:    []string{grant + `[{"principal":"account users","remove":["BROWSE"]},{"principal":"a","add":["BROWSE"]}]`},
	},
	"storage_credential_changed": {
		severity: "medium",
		fires: []string{
			uc + "createStorageCredential",
			uc + "updateStorageCredentials",
			uc + "deleteConnection",
			uc + "deleteCredential",
		},
		quiet: []string{uc + "getStorageCredential"},
	},
	"external_location_changed": {
		severity: "medium",
		fires:    []string{uc + "createExternalLocation", uc + "updateExternalLocation", uc + "deleteExternalLocation"},
		quiet:    []string{uc + "listExternalLocations"},
	},
	"share_changed": {
		severity: "medium",
		fires:    []string{uc + "createShare", uc + "updateShare", uc + "updateSharePermissions"},
		quiet:    []string{uc + "getShare"},
	},
	"recipient_without_ip_list": {
		severity: "medium",
		fires:    []string{uc + "createRecipient", uc + `createRecipient|ip_access_list={"allowed_ip_addresses":[]}`},
		quiet: []string{
			uc + `createRecipient|ip_access_list={"allowed_ip_addresses":["198.51.100.0/24"]}`,
			uc + "createRecipient|authentication_type=DATABRICKS",
		},
	},
	"recipient_token_issued": {
		severity: "low",
		fires:    []string{uc + "rotateRecipientToken", uc + "retrieveRecipientToken"},
		quiet:    []string{uc + "getRecipient"},
	},
	"sharing_ip_denied": {
		severity: "medium",
		fires: []string{
			uc + "deltaSharingQueryTable|is_ip_access_denied=true",
			uc + "deltaSharingQueryTableChanges|is_ip_access_denied=true",
			uc + "deltaSharingListShares|is_ip_access_denied=true",
		},
		quiet: []string{uc + "deltaSharingQueryTable|is_ip_access_denied=false"},
	},
	"login_without_sso": {
		severity: "info",
		fires:    []string{"accounts|login", "accounts|login|authenticationMethod=BROWSER_PASSWORD", "accounts|accountLoginCodeAuthentication"},
		quiet: []string{
			"accounts|samlLogin",
			"accounts|login|STATUS=401",
			"accounts|login|authenticationMethod=BROWSER_BYO_IDP_SAML",
		},
	},
	"user_created": {
		severity: "info",
		fires:    []string{"accounts|add"},
		quiet:    []string{"jobs|add"},
	},
	"group_created": {
		severity: "info",
		fires:    []string{"accounts|createGroup"},
		quiet:    []string{"accounts|removeGroup"},
	},
	"token_revoked": {
		severity: "info",
		fires:    []string{"accounts|revokeDbToken"},
		quiet:    []string{"accounts|garbageCollectDbToken"},
	},
	"mfa_key_added": {
		severity: "low",
		fires:    []string{"accounts|mfaAddKey"},
		quiet:    []string{"accounts|mfaLogin"},
	},
	"service_principal_secret_created": {
		severity: "medium",
		fires:    []string{"servicePrincipalCredentials|create"},
		quiet:    []string{"servicePrincipalCredentials|list"},
	},
	"external_access_enabled": {
		severity: "high",
		fires:    []string{uc + "updateMetastore|external_access_enabled=true"},
		quiet:    []string{uc + "updateMetastore|external_access_enabled=false"},
	},
	"recipient_tokens_never_expire": {
		severity: "high",
		fires:    []string{uc + "updateMetastore|delta_sharing_recipient_token_lifetime_in_seconds=0"},
		quiet:    []string{uc + "updateMetastore|delta_sharing_recipient_token_lifetime_in_seconds=600", uc + "updateMetastore"},
	},
	"grant_manage": {
		severity: "high",
		fires:    []string{grant + `[{"principal":"a","add":["MANAGE"]}]`},
		quiet:    []string{grant + `[{"principal":"a","remove":["MANAGE"]}]`},
	},
	"grant_external_use": {
		severity: "high",
		fires:    []string{grant + `[{"principal":"a","add":["EXTERNAL_USE_SCHEMA"]}]`},
		quiet:    []string{grant + `[{"principal":"a","add":["USE_SCHEMA"]}]`},
	},
	"policy_changed": {
		severity: "medium",
		fires:    []string{uc + "updatePolicy", uc + "deletePolicy"},
		quiet:    []string{uc + "listPolicies", "clusterPolicies|deletePolicy"},
	},
}

// thresholds are the rules that guard without any history.
var thresholds = map[string]struct {
	severity  string
	threshold int
	window    time.Duration
	hit       string
	misses    []string
}{
	"repeated_failed_logins": {"medium", 5, time.Hour, "accounts|oidcTokenAuthorization|STATUS=401|ACTOR=|user=ann@example.com",
		[]string{"accounts|login", "accounts|login|STATUS=401|ACTOR=", "accounts|tokenLogin|STATUS=401|tokenId=expired"}},
	"repeated_catalog_denials": {"medium", 25, time.Hour, uc + "getTable|STATUS=403|full_name_arg=a.b.t#" + principal,
		[]string{uc + "getTable|STATUS=404", "jobs|get|STATUS=403", uc + "getTable|STATUS=403|full_name_arg=a.b.c"}},
	"repeated_data_denials": {"high", 15, time.Hour, uc + "generateTemporaryVolumeCredential|STATUS=403|volume_id=#",
		[]string{uc + "getTable|STATUS=403", uc + "generateTemporaryVolumeCredential|STATUS=403|volume_id=v"}},
	"bulk_download": {"medium", 20, time.Hour, "filesystem|filesGet|path=/Volumes/a/b/c/#", []string{
		"filesystem|filesGet" + principal,
		"filesystem|filesGet|STATUS=206|path=/Volumes/a/b/c/model",
		"databrickssql|downloadQueryResult|fileType=arrows|queryId=#",
	}},
	"mass_deletion": {"high", 50, oneDay, "filesystem|filesDelete|path=/Volumes/a/b/c/#" + principal,
		[]string{uc + "deleteTable|STATUS=403", "jobs|undelete", uc + "deleteTable|dry_run=true|full_name_arg=a.b.t#",
			"clusters|delete|cluster_id=#"}},
	"permission_change_burst": {"medium", 25, time.Hour, "clusters|changeClusterAcl",
		[]string{uc + "getPermissions", uc + "updatePermissions|STATUS=403", uc + "updatePermissions|STATUS=404"}},
	"secret_harvesting": {"high", 10, time.Hour, "secrets|getSecret|scope=s#|key=k",
		[]string{"secrets|getSecret|scope=s|key=k", "secrets|getSecret|key=k#" + principal, "secrets|getSecret|key=k#|STATUS=3002"}},
	"workspace_hopping": {"low", 5, oneDay, "jobs|get|WORKSPACE=#", []string{"jobs|get", "jobs|get|WORKSPACE=#" + principal}},
}

func TestEveryBuiltInRuleIsTestedAndExplained(t *testing.T) {
	tested := map[string]bool{"back_after_silence": true, "grave_incident": true} // These have tests of their own.
	for _, attack := range simulate.NewCompany(1, start).Attacks() {
		tested[attack.Rule] = true
	}
	technique := regexp.MustCompile(`^T\d{4}(\.\d{3})?$`)
	for _, r := range mustCompile(t, "").All() {
		if oneEvent[r.ID].severity == "" && thresholds[r.ID].severity == "" && withHistory[r.ID].fires == nil && !tested[r.ID] {
			t.Errorf("%s has no test", r.ID)
		}
		if r.Sum == nil && r.Kind == "" || r.givesSigns() && r.toldAs() == r.plainWords() {
			t.Errorf("%s lacks its kind, or its words for a story", r.ID)
		}
		if r.RaisesFindings() && (!technique.MatchString(r.Technique) || r.Check == "" || r.Innocent == "") {
			t.Errorf("%s lacks its technique, what to check or its innocent cause", r.ID)
		}
	}
}

func TestEveryReleasedRuleStillRaisesFindings(t *testing.T) {
	all := mustCompile(t, "").All()
	for id := range strings.FieldsSeq(testkit.ReadFile(t, "testdata/released-rules.txt")) {
		testkit.Equal(t, id, slices.ContainsFunc(all, func(r *Rule) bool { return r.ID == id && r.RaisesFindings() }), true)
	}
}

func TestRulesOnOneEvent(t *testing.T) {
	rules := mustCompile(t, "")
	for id, c := range oneEvent {
		for want, specs := range [][]string{c.quiet, c.fires} {
			for _, spec := range specs {
				h := newHarness(t, rules)
				h.see(0, spec)
				h.expect(id, want, "on "+spec)
				testkit.Equal(t, "conditions that failed", len(h.failures), 0)
				for _, f := range h.found[id] {
					testkit.Equal(t, id, f.Rule.Severity, c.severity)
				}
			}
		}
	}
}

func TestFixedThresholdsGuardWithoutHistory(t *testing.T) {
	rules := mustCompile(t, "")
	for id, c := range thresholds {
		run := func(n int, span time.Duration, spec string) []Finding {
			h := newHarness(t, rules)
			for i := range n {
				h.see(span*time.Duration(i)/time.Duration(n-1), spec)
			}
			return h.found[id]
		}
		found := run(c.threshold, c.window, c.hit)
		if len(found) != 1 || len(found[0].IDs) != c.threshold || found[0].Rule.Severity != c.severity {
			t.Errorf("%s at its threshold: %+v", id, found)
		}
		testkit.Equal(t, id+" one short", len(run(c.threshold-1, time.Minute, c.hit)), 0)
		testkit.Equal(t, id+" too slowly", len(run(c.threshold, c.window+time.Second, c.hit)), 0)
		for _, miss := range append(c.misses, c.hit+"|ACTOR=System-User", c.hit+"|ACTOR=u#@example.com") {
			testkit.Equal(t, id+" on "+miss, len(run(c.threshold, time.Minute, miss)), 0)
		}
	}
	h := newHarness(t, rules)
	for workspace := range 5 {
		h.see(0, fmt.Sprint("jobs|get|WORKSPACE=", workspace))
	}
	h.expect("workspace_hopping", 0, "with the account as the fifth workspace")
}

func TestEveryKindOfLoginCanBeSprayedAndGuessed(t *testing.T) {
	rules := mustCompile(t, "")
	for _, action := range []string{
		"login", "samlLogin", "tokenLogin", "mfaLogin", "oidcTokenAuthorization", "passwordVerifyAuthentication",
		"accountLoginCodeAuthentication", "workspaceLoginCodeAuthentication",
		"accountInHouseOAuthClientAuthentication", "workspaceInHouseOAuthClientAuthentication",
	} {
		h := newHarness(t, rules)
		refused := "accounts|" + action + "|STATUS=401|ADDRESS=203.0.113.9|ACTOR=|user="
		h.seeMany(8, 0, refused+"u#@example.com")
		h.seeMany(5, 0, refused+"ann@example.com")
		testkit.Equal(t, action, h.fired(), "password_spray repeated_failed_logins")
	}
}

func TestCommonEventsEvaluateNoExpression(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	for _, spec := range []string{
		uc + "getTable", "accounts|tokenLogin", uc + "generateTemporaryTableCredential", "notebook|runCommand", "secrets|getSecret",
	} {
		e := h.event(0, spec)
		for _, c := range h.CandidatesFor(e.Service, e.Action).clauses[slices.Index(outcomes[:], e.Outcome)][person] {
			if c.when != nil && len(c.ParamsContain) == 0 {
				t.Errorf("%s runs a condition of %s", spec, c.trigger.rule.ID)
			}
		}
	}
}
