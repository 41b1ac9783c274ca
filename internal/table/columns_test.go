package table_test

import (
	"fmt"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/eventtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// eventWith returns an event of ann's with members added. Later members win.
func eventWith(t *testing.T, service, action, members string) *audit.Event {
	t.Helper()
	return eventtest.Decode(t, fmt.Sprintf(`{"event_time":"2026-03-01T10:00:00Z","service_name":%q,"action_name":%q,`+
		`"source_ip_address":"198.51.100.7","response":{"status_code":200},%s}`, service, action, members))
}

func TestAnExportReadsBackToTheSameMeaning(t *testing.T) {
	const ann, uc = `"user_identity":{"email":"ann@example.com"},`, "unityCatalog"
	resolved := eventWith(t, uc, "getTableById", ann+`"request_params":{"table_id":"t1"}`)
	resolved.NameSecurable("sales.gold.orders")
	events := []*audit.Event{
		resolved,
		eventWith(t, uc, "listSchemas", ann+`"request_params":{"catalog_name":"hr"}`),
		eventWith(t, uc, "createFunction", ann+`"request_params":{"function_info":{"name":"f","catalog_name":"a","schema_name":"b"}}`),
		eventWith(t, uc, "commitTransaction", ann+`"request_params":{"table_changes":[{"table_id":"t1"},{"table_id":"t2"}]}`),
		eventWith(t, uc, "metadataSnapshot",
			ann+`"request_params":{"securables":[{"full_name":"a.b.c"},{"type":"VOLUME","full_name":"d.e.f"}]}`),
		eventWith(t, uc, "generateTemporaryTableCredential", `"identity_metadata":{"run_by":"ann@example.com","run_as":"payroll"},`+
			`"request_params":{"table_full_name":"a.b.c","operation":"READ_WRITE"}`),
		eventWith(t, uc, "getActivationUrlInfo", ann+`"request_params":{"recipient_name":"acme"}`),
		eventWith(t, uc, "deltaSharingQueriedTable", `"request_params":{"recipient_name":"acme","share":"partners"},`+
			`"response":{"status_code":200,"result":{"tableId":"t1","numRecords":"3","path":"s3://b/t"}}`),
		eventWith(t, "filesystem", "filesPut", ann+`"request_params":{"path":"/Volumes/a/b/c/bob@example.com.csv"}`),
		eventWith(t, "accounts", "tokenLogin", `"request_params":{"user":"bob@example.com","tokenId":"00ff"}`),
		eventWith(t, "accounts", "setAdmin", ann+`"request_params":{"targetUserName":"bob@example.com"}`),
		eventWith(t, "apps", "createApp", `"user_identity":{"email":"helper@apps.example.com"},`+
			`"identity_metadata":{"acting_resource_type":"App Service Principal"},"request_params":{"app":{"name":"portal"}}`),
	}
	for _, mode := range []privacy.Mode{privacy.Safe, privacy.None, privacy.All} {
		for _, key := range []string{"", "0123456789abcdef"} {
			policy := privacy.NewPolicy(mode, []byte(key))
			for _, e := range events {
				exported := string(table.AppendJSON(nil, policy.Apply(e)))
				readBack := eventtest.Decode(t, exported)
				what := fmt.Sprintf("%s under %s with the key %q", e.Action, mode, key)
				Equal(t, what, string(table.AppendJSON(nil, readBack)), exported)
				Equal(t, what+", redacted again", string(table.AppendJSON(nil, policy.Apply(readBack))), exported)
			}
		}
	}
}

func TestAnExportsLabelsAreChecked(t *testing.T) {
	e := eventWith(t, "unityCatalog", "getTable", `"record_uid":"000102030405060708090a0b0c0d0e0f",`+
		`"securable_type":"made_up","operation":"made up","catalog":"bob@example.com","securable_name":"s3://key:pw@bucket"`)
	Equal(t, "the securable", e.Securable, audit.Securable{Type: "table", Operation: "other", Catalog: "none", Name: "s3://bucket"})
}
