package audit_test

import (
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestSentences(t *testing.T) {
	const grant = "unityCatalog updatePermissions securable_type=TABLE securable_full_name=a.b.c changes="
	for _, c := range []struct{ call, want string }{
		{"accounts setAdmin targetUserName=bob WORKSPACE=7", "ann made bob a workspace admin in workspace 7."},
		{"accounts setAdmin targetUserName=bob STATUS=403", "ann called accounts setAdmin on user bob and was denied (403)."},
		{"Accounts SETADMIN targetUserName=bob", "ann made bob a workspace admin."},
		{"accounts setAdmin", "ann called accounts setAdmin."},
		{"accounts addPrincipalToGroup targetUserName=bob targetGroupName=admins", "ann added bob to the group admins."},
		{"workspace workspaceConfEdit workspaceConfKeys=k workspaceConfValues=[redacted]",
			"ann called workspace workspaceConfEdit on setting k."},
		{grant + `[{"principal":"analysts","add":["SELECT"]}]`, "ann granted SELECT on a.b.c to analysts."},
		{grant + `[{"principal":"x","add":["SELECT","MODIFY"],"remove":["MANAGE"]}]`,
			"ann granted SELECT, MODIFY on a.b.c to x and revoked MANAGE on a.b.c from x."},
		{grant + "[" + strings.Repeat(`{"principal":"x","add":["P"]},`, 9),
			"ann " + strings.Repeat("granted P on a.b.c to x and ", 3) + "made 6 more changes."},
		{grant + "[redacted]", "ann called unityCatalog updatePermissions on table a.b.c."},
		{"unityCatalog getTableById table_id=t1 AS=etl STATUS=500",
			"ann, as etl, called unityCatalog getTableById on table t1 and it failed (500)."},
		{"unityCatalog listTables catalog_name=a schema_name=b", "ann called unityCatalog listTables on a.b."},
		{`unityCatalog metadataSnapshot securables=["a.b.c","a.b.d"]`,
			"ann called unityCatalog metadataSnapshot on table a.b.c and 1 more."},
		{"unityCatalog deltaSharingProxyQueryTable catalog_name=v",
			"ann called unityCatalog deltaSharingProxyQueryTable on a table in catalog v."},
		{`unityCatalog deltaSharingQueriedTable share=s RESULT={"tableId":"t1"}`,
			"ann called unityCatalog deltaSharingQueriedTable on table t1 of share s."},
		{"filesystem filesGet path=/Volumes/a/b/c/f", "ann called filesystem filesGet on file /Volumes/a/b/c/f of volume a.b.c."},
		{"jobs create name=a\x1bb", `ann called jobs create on job a\u001bb.`},
	} {
		Equal(t, c.call, interpret(c.call+" EMAIL=ann").Sentence(), c.want)
	}
}

// A phrase that needs a parameter which is redacted, or a target which no rule finds, would never be used.
func TestEveryPhraseSurvivesRedaction(t *testing.T) {
	policy := privacy.NewPolicy(privacy.Safe, nil)
	for _, call := range append(audit.CallsWithPhrases(), audit.CallsThatChangePermissions()...) {
		Lacks(t, policy.Apply(interpret(call)).Sentence(), " called ", "{")
	}
}
