package decode_test

import (
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/decode"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// record returns an event with members added; later ones win.
func record(members string) string {
	return `{"timestamp":1767225600000,"serviceName":"unityCatalog","actionName":"getTable",` + members + "}"
}

func decodeWith(classes *audit.Classifier, record, path string) (*audit.Event, *ingest.Fault) {
	e := &pipeline.Event{}
	file := decode.FileAt(path)
	return &e.Event, decode.NewDecoder(pipeline.NewWorker(classes, nil)).Decode(record, &file, &decode.Arena{}, e)
}

func decoded(t *testing.T, members string) *audit.Event {
	t.Helper()
	e, fault := decodeWith(nil, record(members), "")
	if fault != nil {
		t.Fatalf("%s: %v", members, fault)
	}
	return e
}

func TestWorkspace(t *testing.T) {
	const param = `"requestParams":{"workspace_id":"7"}`
	for _, c := range []struct{ members, path, want string }{
		{`"workspaceId":99998888777766665555,"orgId":"2"`, "a/workspaceId=3/f", "99998888777766665555"},
		{`"orgId":"2","auditLevel":"WORKSPACE_LEVEL"`, "a/workspaceId=3/date=2026-01-01/f", "3"},
		{`"orgId":"2"`, `C:\logs\workspaceId=3\f`, "3"},
		{`"orgId":2,"auditLevel":"WORKSPACE_LEVEL"`, "workspaceId=3.json", "2"},
		{`"orgId":"2","auditLevel":"ACCOUNT_LEVEL"`, "", "0"},
		{param, "workspaceId=0/f", "7"},
		{`"workspace_id":0,` + param, "", "7"},
		{`"workspace_id":"0.0",` + param, "", "7"},
		{`"workspace_id":"5",` + param, "", "5"},
		{`"serviceName":"accounts",` + param, "", "0"},
		{`"resourceId":"/SUBSCRIPTIONS/1/PROVIDERS/MICROSOFT.DATABRICKS/WORKSPACES/Prod-EU"`, "", "prod-eu"},
		{`"workspace_id":"1234567890123456.0"`, "", "1234567890123456"},
		{`"workspace_id":1.234567890123456E15`, "", "1234567890123456"},
		{`"workspace_id":" 1,234,567 "`, "", "1234567"},
	} {
		e, fault := decodeWith(nil, record(c.members), c.path)
		Equal(t, c.members, fault, nil)
		Equal(t, c.members, e.Workspace, c.want)
	}
}

func TestStatusAndOutcome(t *testing.T) {
	for response, want := range map[string]string{
		`null`: "none none", `""`: "none none", `{}`: "none none", `{"statusCode":null}`: "none none",
		`{"statusCode":200}`: "200 success", `{"statusCode":399}`: "399 success", `{"status_code":"204"}`: "204 success",
		`{"statusCode":200.0}`: "200 success",
		`{"statusCode":401}`:   "401 denied", `{"statusCode":403}`: "403 denied", `"{\"statusCode\":1004}"`: "1004 denied",
		`{"statusCode":199}`: "199 error", `{"statusCode":400}`: "400 error", `{"statusCode":1}`: "1 error",
		`{"statusCode":0}`:  "0 error",
		`{"statusCode":-1}`: "-1 error", `"{\"statusCode\":3002,\"result\":\"ab... truncated"`: "3002 error",
	} {
		e := decoded(t, `"response":`+response)
		Equal(t, response, e.Status+" "+e.Outcome, want)
	}
}

func TestUserClassAndActor(t *testing.T) {
	classes, err := audit.NewClassifier([]audit.ClassRule{
		{Class: "admin", Names: []string{"Root@example.com"}, Patterns: []string{"adm-.*"}},
		{Class: "partner", Domains: []string{"partner.org"}},
		{Class: "external", OutsideDomains: []string{"example.com"}},
	})
	Must(t, err)
	const uuid = "0A1B2C3D-0000-4000-8000-000000000001"
	for members, want := range map[string]string{
		`"userIdentity":{"email":"root@EXAMPLE.com"}`:                                         "admin root@EXAMPLE.com",
		`"userIdentity":{"email":"adm-x@partner.org"}`:                                        "admin adm-x@partner.org",
		`"userIdentity":{"email":"badm-x@eu.partner.org"}`:                                    "partner badm-x@eu.partner.org",
		`"userIdentity":{"email":"a@notexample.com"}`:                                         "external a@notexample.com",
		`"userIdentity":{"email":"a@example.com"}`:                                            "user a@example.com",
		`"userIdentity":{"email":"SYSTEM-user"}`:                                              "system SYSTEM-user",
		`"userIdentity":{"email":null,"subjectName":"` + uuid + `"}`:                          "service_principal " + uuid,
		`"userIdentity":{"email":"a@p.iam.gserviceaccount.com"}`:                              "service_principal a@p.iam.gserviceaccount.com",
		`"userIdentity":null,"requestParams":{"recipient_name":"acme"}`:                       "recipient acme",
		`"identity":"a@example.com","requestParams":{"recipient_name":"r"}`:                   "user a@example.com",
		`"user_identity":{"email":"a@example.com"},"email":"b@example.com"`:                   "user a@example.com",
		`"email":"id-1","user_class":"admin","record_uid":"00000000000000000000000000000001"`: "admin id-1",
		`"userIdentity":{"email":"unknown"}`:                                                  "unknown ",
		`"requestParams":{"user":"a@example.com"}`:                                            "unknown ",
		`"actionName":"samlLogin","requestParams":{"user":"a@example.com"}`:                   "unknown a@example.com",
	} {
		e, fault := decodeWith(classes, record(members), "")
		Equal(t, members, fault, nil)
		Equal(t, members, e.UserClass+" "+e.Actor, want)
	}
}

func TestTimes(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2026-01-31T21:30:15Z": {`1769895015`, `"1769895015"`, `"2026-01-31T21:30:15"`, `"2026-01-31 22:30:15+01:00"`,
			`"2026-01-31 16:30:15 -0500"`,
			`"2026-01-31 21:30:15 UTC"`, `"2026-01-31 21:30:15+00"`, `"1/31/2026, 9:30:15 PM"`, `"31/01/2026 21:30:15"`,
			`"31.01.2026 21:30:15"`,
			`"2026/01/31 21:30:15"`, `"20260131T213015Z"`, `20260131213015`},
		"2026-01-31T21:30:15.123Z": {`1769895015123`, `1769895015123000`, `1769895015123000000`, `1769895015.123`,
			`1769895015123.0`, `1.769895015123E12`,
			`"2026-01-31T21:30:15.1230000Z"`, `"2026-01-31 21:30:15,123"`},
		"2026-02-02T00:05:00Z": {`"2/2/2026 12:05 AM"`},
	} {
		for _, spelling := range spellings {
			Equal(t, spelling, decoded(t, `"timestamp":`+spelling).Time.Format(time.RFC3339Nano), want)
		}
	}
	Equal(t, "event_time beside another tool's time", decoded(t, `"event_time":1769895015,"time":"noon"`).Time.Unix(), 1769895015)
}

func TestFaultsNameTheirCause(t *testing.T) {
	for members, want := range map[string]string{
		`"timestamp":"01/02/2026 10:00"`:                  "bad_time: the date is ambiguous: day and month",
		`"timestamp":"31/01/26 10:00"`:                    "bad_time: the date is ambiguous: its year",
		`"timestamp":"1.7699E+12"`:                        "bad_time: a spreadsheet has rounded the time",
		`"timestamp":46053.9`:                             "bad_time: the time is not between",
		`"timestamp":"30:15.1"`:                           "bad_time: the time is in no known form",
		`"timestamp":"2026-02-30 10:00"`:                  "bad_time: the time has no valid date",
		`"timestamp":"2026-01-31 10:00 CST"`:              "bad_time",
		`"timestamp":null`:                                "missing_field: the event has no time",
		`"serviceName":""`:                                "missing_field: the event has no serviceName",
		`"workspace_id":"1.23E+15"`:                       "bad_value: a spreadsheet has rounded the workspace id",
		`"workspace_id":"1,23E+15"`:                       "bad_value: a spreadsheet has rounded the workspace id",
		`"event_id":"1.23E+31"`:                           "bad_value: a spreadsheet has rounded the event id",
		`"response":{"statusCode":"OK"}`:                  "bad_value: the status code",
		`"response":"{403, denied, null}"`:                "bad_value: the response must be a JSON object",
		`"response":"{\"result\":\"a... truncated"`:       "bad_value: the response must be",
		`"user_identity":"{a@b.c, null}"`:                 "bad_value: the identity must be",
		`"request_params":"{a -> b}"`:                     "bad_value: the request parameters must be",
		`"actionName":{"a":1}`:                            "bad_value: the service and action must be text",
		`"a":tru`:                                         "invalid_json: invalid JSON at byte",
		`"actionName":"` + strings.Repeat("a", 257) + `"`: "over_limit: the action is longer than 256 bytes",
		`"a":` + strings.Repeat("[", 1000):                "over_limit: the record nests deeper than 100",
		strings.Repeat(`"properties":{`, 1000):            "over_limit: the record nests deeper than 100",
	} {
		if _, fault := decodeWith(nil, record(members), ""); fault == nil {
			t.Errorf("%s was accepted", members)
		} else {
			Contains(t, string(fault.Reason)+": "+fault.Error(), want)
		}
	}
}

func TestOddities(t *testing.T) {
	e := decoded(t, `"actionName":"Kernel \u001b[0m\n`+"\xe9"+`","sourceIPAddress":"198.51.100.7:0","requestParams":{"n":1.50,"b":true,"z":null,"Key":"A","key":"a","o":{"x":[1]}}`)
	Equal(t, "action", e.Action, `Kernel \u001b[0m\u000aé`)
	Equal(t, "address", e.ClientAddress(), "198.51.100.7")
	for key, want := range map[string]string{"n": "1.50", "b": "true", "z": "", "Key": "A", "key": "a", "o": `{"x":[1]}`} {
		Equal(t, key, e.Params.Get(key), want)
	}
	Equal(t, "pairs", decoded(t, `"request_params":"[[\"a\",\"1\"],[\"b\",null]]"`).Params.Get("a"), "1")
	Equal(t, "cut parameters", decoded(t, `"requestParams":"{\"a\":\"1\",\"b\":\"x... truncated"`).Params.Get("a"), "1")
	Equal(t, "a hexadecimal id", decoded(t, `"event_id":"12e45"`).ID, "12e45")
	long := decoded(t, `"requestParams":{"full_name_arg":"`+strings.Repeat("c", 300)+`.s.t"}`)
	Equal(t, "a catalog's label", long.Securable.Catalog, audit.Unknown)
}

// Ledgers hold these values, so they must never change.
func TestFingerprints(t *testing.T) {
	Equal(t, "of the bytes", decoded(t, `"requestId":"r"`).Fingerprint.String(), "4dc3ac3faaa2785d6bfbda114e727035")
	withID := decoded(t, `"event_id":"e","response":{"statusCode":200}`).Fingerprint
	Equal(t, "of the id", withID.String(), "ca75f8fa21da63581c826a1f800825a2")
	Equal(t, "in another dialect", decoded(t, `"LogId":"e","TimeGenerated":"2026-01-01T00:00:00Z","Response":"{\"statusCode\":\"200\"}"`).Fingerprint, withID)
	for _, change := range []string{`"event_id":"f"`, `"timestamp":1767225600001`, `"serviceName":"s"`, `"actionName":"a"`,
		`"response":{"statusCode":201}`} {
		Equal(t, change, decoded(t, `"event_id":"e","response":{"statusCode":200},`+change).Fingerprint == withID, false)
	}
}
