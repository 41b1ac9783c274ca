package decode_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/decode"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// eventWith decodes a minimal event that has these further members.
func eventWith(t *testing.T, members string) *audit.Event {
	t.Helper()
	var e pipeline.Event
	line := `{"event_time":"2026-01-01T00:00:00Z","service_name":"s","action_name":"a",` + members + "}"
	if fault := decode.NewDecoder(pipeline.NewWorker(nil, nil)).Decode(line, &decode.File{}, &decode.Arena{}, &e); fault != nil {
		t.Fatalf("%v: %s", fault, line)
	}
	return &e.Event
}

func TestIdentityMetadataInEverySpelling(t *testing.T) {
	for _, members := range []string{
		`"identity_metadata":{"run_by":"ann","run_as":"robot","acting_resource":null,"acting_resource_type":"App"}`,
		`"identityMetadata":{"runBy":"ann","runAs":" robot ","actingResourceType":"App"}`,
		`"IdentityMetadata":"{\"run_by\":\"ann\",\"run_as\":\"robot\",\"acting_resource_type\":\"App\"}"`,
		`"properties":{"identityMetadata":"{\"runBy\":\"ann\",\"runAs\":\"robot\",\"actingResourceType\":\"App\"}"}`,
		`"identity_metadata.run_by":"ann","identity_metadata_run_as":"robot","identity_metadata.acting_resource_type":"App"`,
		`"run_by":"ann","run_as":"robot","acting_resource_type":"App"`,
	} {
		e := eventWith(t, members)
		Equal(t, members, [...]string{e.RunBy, e.RunAs, e.ActingResourceType}, [...]string{"ann", "robot", "App"})
	}
	for _, members := range []string{`"identity_metadata":null`, `"identity_metadata":"{ann, robot}"`,
		`"request_params":{"run_as":"robot"}`} {
		Equal(t, members, eventWith(t, members).RunAs, "")
	}
}

// inEveryOrder calls check with a record of these members, once with each of them first.
func inEveryOrder(t *testing.T, members []string, check func(line string, e *audit.Event)) {
	t.Helper()
	for i := range members {
		line := "{" + strings.Join(slices.Concat(members[i:], members[:i]), ",") + "}"
		e, fault := decodeWith(nil, line, "")
		if fault != nil {
			t.Fatalf("%v: %s", fault, line)
		}
		check(line, e)
	}
}

func TestTheEventsOwnTimeTakesPrecedence(t *testing.T) {
	const own, other = `"2026-01-01T00:00:00Z"`, `"2026-12-19T10:00:00Z"`
	const action, azure = `"serviceName":"s","actionName":"a"`, `"operationName":"Microsoft.Databricks/s/a"`
	for _, c := range []struct {
		action, own, dialect string
		others               []string
	}{
		{action, "event_time", "table", []string{"timestamp", "time", "TimeGenerated", "@timestamp"}},
		{action, "EventTime [UTC]", "table", []string{"TimeGenerated [UTC]"}},
		{action, "timestamp", "delivery", []string{"@timestamp", "_time", "time", "TimeGenerated", "date_time"}},
		{action, "timestamp_t", "delivery", []string{"TimeGenerated"}},
		{azure, "time", "azure", []string{"timestamp", "@timestamp", "_time", "TimeGenerated"}},
		{azure, "TimeGenerated", "loganalytics", []string{"timestamp", "@timestamp", "_time"}},
		{action, "date_time", "table", []string{"@timestamp", "_time"}},
		{action, "@timestamp", "table", nil},
	} {
		members := []string{c.action, `"` + c.own + `":` + own}
		for _, key := range c.others {
			members = append(members, `"`+key+`":`+other)
		}
		inEveryOrder(t, members, func(line string, e *audit.Event) {
			Equal(t, line, e.Time, newYear)
			Equal(t, line, e.Dialect, c.dialect)
		})
	}
}

func TestAShippersKeysReplaceNothing(t *testing.T) {
	members := []string{
		`"timestamp":1767225600000,"serviceName":"s","actionName":"a","version":"2.0","sourceIPAddress":"192.0.2.1"`,
		`"userIdentity":{"email":"ann@example.com"},"requestParams":{},"response":{"statusCode":403}`,
		`"@version":"1","ip":"10.0.0.1","status":"info"`, `"user":"root","service":"filebeat","path":"/var/log/a"`,
		`"email":null,"status_code":200`,
	}
	inEveryOrder(t, members, func(line string, e *audit.Event) {
		Equal(t, line, [...]string{e.Version, e.Address, e.Actor, e.Service, e.Status},
			[...]string{"2.0", "192.0.2.1", "ann@example.com", "s", "403"})
		Equal(t, line, len(e.Params), 0)
	})
	Equal(t, "a status that is a word", eventWith(t, `"status":"info"`).Status, audit.None)
	Equal(t, "a user that is an object", eventWith(t, `"user":{"name":"root"}`).Actor, "")
}

func TestRenamedFlattenedAndPythonColumns(t *testing.T) {
	for _, members := range []string{
		`"user_email":"bob@example.com","request_params.full_name_arg":"a.b.c","status_code":"403"`,
		`"User Email":"bob@example.com","Request Params.Full Name Arg":"a.b.c","Status Code":403`,
		`"email":"bob@example.com","full_name_arg":"a.b.c","statusCode":403`,
		`"user":"robert","User Email":"bob@example.com","REQUEST_PARAMS.FULL_NAME_ARG":"a.b.c","status":403`,
		`"actor":"bob@example.com","request_params[full_name_arg]":"a.b.c","request_params[name]":null,"response.status_code":403.0`,
		`"userIdentity_email_s":"bob@example.com","requestParams_full_name_arg_s":"a.b.c","response_statusCode_d":403`,
		`"identity.email":"bob@example.com","properties.requestParams":"{\"full_name_arg\":\"a.b.c\"}","properties.response.statusCode":403`,
		`"email":"bob@example.com","flattened":"{\"full_name_arg\":\"a.b.c\"}","statusCode":403`,
		`"to_json(user_identity)":"{\"email\":\"bob@example.com\"}","request_params_json":{"full_name_arg":"a.b.c"},"response_code":403`,
		`"user_identity":"{'email': 'bob@example.com', 'subject_name': None}","request_params":"{'full_name_arg': 'a.b.c'}",` +
			`"response":"{'status_code': 403.0, 'result': nan}"`,
		`"user_identity__email":"bob@example.com","request_params__full_name_arg":"a.b.c","response__status_code":403`,
		`"principal":"bob@example.com","request_params/full_name_arg":"a.b.c","http_status":403`,
		`"email":"bob@example.com","request_params":[{"key":"full_name_arg","value":"a.b.c"}],"status":403`,
		`"email":"bob@example.com","request_params":"[{'key': 'full_name_arg', 'value': 'a.b.c'}]",` +
			`"response":"{'status_code': np.int32(403), 'result': np.float64(nan)}"`,
		`"user_identity":"Row(email='bob@example.com', subject_name=None)","request_params":"[('full_name_arg', 'a.b.c')]",` +
			`"response":"Row(status_code=403, error_message=None)"`,
	} {
		e := eventWith(t, members)
		Equal(t, members, [...]string{e.Actor, e.Params.Get("full_name_arg"), e.Status}, [...]string{"bob@example.com", "a.b.c", "403"})
		Equal(t, members, len(e.Params), 1)
	}
}

func TestARenamedColumnNamesTheTable(t *testing.T) {
	for _, members := range []string{`"table_name":"a.b.c"`, `"Table":"a.b.c"`, `"table":"c","full_name":"a.b.c"`,
		`"catalog_name":"a","schema_name":"b","table_name":"c"`, `"table_name":"c","full_name_arg":"a.b.c"`,
		`"table":"other","request_params":{"full_name_arg":"a.b.c"}`} {
		e := eventWith(t, `"service_name":"unityCatalog","action_name":"getTable",`+members)
		Equal(t, members, e.Securable.Name, "a.b.c")
	}
}

func TestPandasMissingValueIsNoStatus(t *testing.T) {
	for _, missing := range []string{"nan", "NaN", "None"} {
		Equal(t, missing, eventWith(t, `"status_code":"`+missing+`"`).Status, audit.None)
	}
}

func TestPythonStrings(t *testing.T) {
	for literal, want := range map[string]string{
		`{'k': "it's"}`: "it's", `{'k': 'a \'b\' "c"'}`: `a 'b' "c"`, `{'k': 'None, (True)'}`: "None, (True)",
		`{'k': '\\ \n \xe9 \u58f2 \U0001f600 é'}`: "\\ \n é 売 😀 é", `{'k': True}`: "true", `{'k': 'v', 'cut': 'abc`: "v",
	} {
		Equal(t, literal, eventWith(t, `"request_params":`+string(Quote(literal))).Params.Get("k"), want)
	}
}

func TestServiceAndActionAloneMakeNoEvent(t *testing.T) {
	_, fault := decodeWith(nil, `{"time":"2026-01-01T00:00:00Z","service":"web","action":"start"}`, "")
	Contains(t, fmt.Sprint(fault), "not an audit event")
	e, fault := decodeWith(nil, `{"event_time":"2026-01-01T00:00:00Z","service":"jobs","action":"create"}`, "")
	Equal(t, "renamed columns of the table", fault, nil)
	Equal(t, "their action", e.Service+"/"+e.Action, "jobs/create")
}

func TestFoldersSupplyMissingColumns(t *testing.T) {
	const path = "out/workspace_id=12/service_name=unityCatalog/action_name=get%20Table/event_date=2026-01-01/part-0.json"
	for line, want := range map[string]string{
		`{"event_time":1767225600}`: "12 unityCatalog get Table",
		`{"event_time":1767225600,"workspace_id":"3","service_name":"s","action_name":"a"}`: "3 s a",
	} {
		e, fault := decodeWith(nil, line, path)
		Equal(t, line, fault, nil)
		Equal(t, line, e.Workspace+" "+e.Service+" "+e.Action, want)
	}
	Equal(t, "Hive's null", decode.FileAt("workspace_id=__HIVE_DEFAULT_PARTITION__/f").Workspace, "")
}

func TestUnityCatalogInAnotherLetterCase(t *testing.T) {
	e := eventWith(t, `"service_name":"UNITYCATALOG","action_name":"getTable","request_params":{"full_name_arg":"a.b.c","workspace_id":"7"}`)
	Equal(t, "event", [...]string{e.Service, e.Workspace, e.Securable.Name}, [...]string{"UNITYCATALOG", "7", "a.b.c"})
}
