package privacy_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/eventtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// event returns an event of Ann's with an error message, and parameters as names and values in turn.
func event(t *testing.T, service, action, message string, params ...string) *audit.Event {
	t.Helper()
	record := Strings("event_time", "1767225600", "service_name", service, "action_name", action, "email", "Ann@example.com",
		"source_ip_address", "198.51.100.7:0", "response.error_message", message, "response.result", "HIDDEN")
	record["request_params"] = Strings(params...).JSON()
	return eventtest.Decode(t, string(record.JSON()))
}

func keyless(mode privacy.Mode) *privacy.Policy { return privacy.NewPolicy(mode, nil) }

// shown returns all that an export and a sentence show of e.
func shown(p *privacy.Policy, e *audit.Event) string {
	out := p.Apply(e)
	return string(table.AppendJSON(nil, out)) + out.Sentence()
}

func TestSafeWithholdsWhatIsSensitive(t *testing.T) {
	events := []*audit.Event{
		event(t, "notebook", "runCommand", "NameError: HIDDEN"),
		event(t, "databrickssql", "commandFinish", "near HIDDEN"),
		event(t, "jobs", "runFailed", "Traceback HIDDEN"),
		event(t, "clusters", "create", "bad value HIDDEN", "spark_conf", `{"a":"HIDDEN"}`),
		event(t, "repos", "update", "cannot use HIDDEN", "something_new", "HIDDEN"),
		event(t, "unityCatalog", "generateTemporaryPathCredential", "GET https://a/b?sig=HIDDEN failed",
			"url", "s3://u:HIDDEN@b/p?X-Amz-Signature=HIDDEN"),
		event(t, "unityCatalog", "UpdateTagSecurableAssignments", "", "changes", `{"tag":"HIDDEN"}`),
		event(t, "unityCatalog", "createStorageCredential", "Invalid secret HIDDEN",
			"azure_service_principal", `{"client_secret":"HIDDEN"}`),
		event(t, "jobs", "create", "bad spark_conf HIDDEN", "TRUNCATED", ""),
		event(t, "repos", "createRepo", "", "url", "https://HIDDEN@example.com/r.git"),
		event(t, "dbfs", "mount", "", "key", "HIDDEN"),
		event(t, "workspace", "workspaceConfEdit", "", "workspaceConfValues", "HIDDEN"),
	}
	for _, name := range []string{"commandText", "spark_env_vars", "new_cluster", "notebook_params", "view_definition", "function_info",
		"aws_access_key", "comment"} {
		events = append(events, event(t, "s", "a", "", name, "HIDDEN"))
	}
	for _, e := range events {
		Lacks(t, shown(keyless(privacy.Safe), e)+shown(keyless(privacy.None), e), "HIDDEN")
		Contains(t, shown(keyless(privacy.All), e), `"result":"HIDDEN"`)
	}
}

func TestSafeKeepsNamesAndIDs(t *testing.T) {
	e := event(t, "unityCatalog", "updatePermissions", "User lacks MANAGE on a.b.orders",
		"securables", `["a.b.orders"]`, "name", "orders", "securable_full_name", "a.b.c", "changes", "[]", "jobId", "7", "other", "x")
	Contains(t, shown(keyless(privacy.Safe), e),
		`"securable_full_name":"a.b.c"`, `"changes":"[]"`, `"jobId":"7"`, `"other":"[redacted]"`, "User lacks MANAGE")
	Contains(t, shown(keyless(privacy.None), e), `"request_params":{}`)
	Contains(t, shown(keyless(privacy.All), e), `"other":"x"`)
	Contains(t, shown(keyless(privacy.Safe), event(t, "secrets", "getSecret", "", "key", "kafka")), "kafka")
}

func TestWhatSafeShowsOfAValue(t *testing.T) {
	p := keyless(privacy.Safe)
	for _, c := range []struct{ key, value, want string }{
		{"tokenId", "00ff", "00ff"},
		{"TOKEN_HASH", "00ff", "00ff"},
		{"new_flag", "false", "false"},
		{"new_text", "", ""},
		{"commandText", "true", privacy.Redacted},
		{"workspaceConfValues", "true,false,90", "true,false,90"},
		{"workspaceConfValues", "true,123456", privacy.Redacted},
		{"names", `["a","s3:\/\/key:pw@b"]`, `["a","s3://b"]`},
		{"dependent", `{"type":"TABLE","n":1,"options":{"pw":"x"}}`, `{"type":"TABLE","n":1,"options":{"pw":"[redacted]"}}`},
		{"dependent", "free text", privacy.Redacted},
		{"dependent", "[free text]", privacy.Redacted},
		{"updates", `[{"action":"ADD","data_object":{"name":"a.b.c","comment":"cut o... truncated`,
			`[{"action":"ADD","data_object":{"name":"a.b.c","comment":... truncated`},
	} {
		Equal(t, c.key+"="+c.value, p.Apply(event(t, "s", "a", "", c.key, c.value)).Params.Get(c.key), c.want)
	}
}

func TestAnErrorIsKeptUnlessItQuotesWhatIsWithheld(t *testing.T) {
	p := keyless(privacy.Safe)
	for _, c := range []struct {
		message, key, value string
		kept                bool
	}{
		{"Token is expired", "tokenId", "00ff", true},
		{"No SELECT on Table 'hr.pay.t'", "dependent", `{"type":"TABLE","full_name":"hr.pay.v"}`, true},
		{"orders is in use", "comment", "orders of a day", true},
		{"Invalid value Ab1-x9Z-77q", "comment", "Ab1-x9Z-77q", false},
		{"Invalid value …x9Z-77…", "comment", "Ab1-x9Z-77q", false},
		{"Invalid value AB-CD", "comment", "to ab cd ef", false},
		{"Invalid value 'abc'", "comment", "abc", false},
		{"Invalid value !?*", "comment", "!?*", false},
		{"Invalid value longsecre…", "comment", "longsecretvalue", false},
		{"Wrong password tiger", "url", "s3://scott:tiger@bucket", false},
		{"Wrong password abc", "url", "s3://scott:abc@bucket", false},
		{"Invalid value abc", "tags", `{"pin":"abc"}`, false},
		{"Invalid value été", "tags", `{"pin":"\u00e9t\u00e9"}`, false},
		{"Invalid value tiger", "tags", `{"pin":"a\ntiger"}`, false},
		{"Invalid value p%40ss%20w", "comment", "p@ss w", false},
		{"User does not have SELECT on Table 'orders'", "context", `{"type":"TABLE","user":"u1"}`, true},
		{"User does not have CREATE TABLE", "view_definition", "", true},
	} {
		e := event(t, "s", "a", c.message, c.key, c.value, "name", "orders")
		Equal(t, c.message, p.Apply(e).ErrorMessage == c.message, c.kept)
	}
}

func TestASharingResultKeepsItsTableAndSize(t *testing.T) {
	e := event(t, "unityCatalog", "deltaSharingQueriedTable", "")
	e.Result = `{"path":"s3://bucket/t","numRecords":3,"tableId":"t1"}`
	Equal(t, "the result", keyless(privacy.Safe).Apply(e).Result, `{"tableId":"t1","numRecords":"3"}`)
}

func TestApplyLeavesItsEventAlone(t *testing.T) {
	e := event(t, "unityCatalog", "metadataSnapshot", "", "securables", `["a.b.c","/Users/bob@example.com"]`, "user", "bob")
	before := string(table.AppendBinary(nil, e))
	for _, mode := range []privacy.Mode{privacy.Safe, privacy.All, privacy.None} {
		Lacks(t, shown(privacy.NewPolicy(mode, []byte(testKey)), e), "bob")
		Equal(t, "the event", string(table.AppendBinary(nil, e)), before)
	}
}

func BenchmarkApply(b *testing.B) {
	events := eventtest.DecodeAll(b, string(Lines(simulate.NewAccount(1, 3).Events(5000, time.Now(), time.Hour)...)))
	for name, key := range map[string]string{"safe": "", "pseudonyms": testKey} {
		b.Run(name, func(b *testing.B) {
			p := privacy.NewPolicy(privacy.Safe, []byte(key))
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				p.Apply(&events[i%len(events)])
			}
		})
	}
}

// Parameters are cut off anywhere and hold anything. Whatever they hold, a second pass must find nothing more to remove.
func TestOddValuesAreRedactedInOnePass(t *testing.T) {
	pieces := strings.Fields(`{ } [ ] " \ : , "name" "full_name": null 7 s3:// jdbc:x: @ / ? # ; = %3F %40 a b.c password /Volumes/`)
	pieces = append(pieces, " ", "`", "é", "... truncated")
	random := rand.New(rand.NewPCG(1, 2))
	interpreter, policy := audit.NewInterpreter(nil), keyless(privacy.Safe)
	for range 5000 {
		var value string
		for range random.IntN(12) {
			value += pieces[random.IntN(len(pieces))]
		}
		e := &audit.Event{Service: "unityCatalog", Action: "updatePermissions", Status: "200", StatusCode: 200, ErrorMessage: value}
		for _, key := range []string{"path", "securables", "securable", "changes"} {
			e.Params = append(e.Params, audit.NewParam(key, value))
		}
		interpreter.Interpret(e)
		once := policy.Apply(e).Clone()
		Equal(t, value, shown(policy, &once), string(table.AppendJSON(nil, &once))+once.Sentence())
	}
}
