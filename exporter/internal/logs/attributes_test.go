package logs_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/eventtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

func TestWhatARecordHolds(t *testing.T) {
	f := newForwarding(t, "grpc")
	at := f.Now().Truncate(time.Millisecond)
	e := f.Account.Event(at, "unityCatalog", "deleteCatalog", "name_arg", "hr", "comment", simulate.Secret)
	e.Actor = "ann@example.com"
	e.Address = "198.51.100.7:0"
	e.Session = "s1"
	e.UserAgent = "curl\xff"
	e.Workspace = "7"
	e.Fail(403)
	command := f.Account.Event(at.AddDate(900, 0, 0), "notebook", "runCommand")
	command.Actor = "System-User"
	command.Fail(1)
	f.add(e, command)
	f.Start().Send().Poll()
	records := f.drained()

	r := records[0]
	uid := r.Attributes["log.record.uid"]
	Equal(t, "time", r.Time.UnixMilli(), at.UnixMilli())
	Equal(t, "severity", r.Severity, "WARN")
	Equal(t, "body", r.Body, eventtest.Decode(t, string(Lines(e))).Sentence()+" ["+uid+"]")
	Equal(t, "attributes", fmt.Sprint(r.Attributes), fmt.Sprint(map[string]string{
		"log.record.uid":                         uid,
		"user.email":                             "ann@example.com",
		"client.address":                         "198.51.100.7",
		"user_agent.original":                    "curlÿ",
		"session.id":                             "s1",
		"http.response.status_code":              "403",
		"databricks.workspace":                   "7",
		"databricks.service":                     "unityCatalog",
		"databricks.action":                      "deleteCatalog",
		"databricks.status_code":                 "403",
		"databricks.outcome":                     "denied",
		"databricks.user_class":                  "user",
		"databricks.account.id":                  simulate.AccountID,
		"databricks.audit_level":                 "ACCOUNT_LEVEL",
		"databricks.request.id":                  e.RequestID,
		"databricks.response.error_message":      e.ErrorMessage,
		"databricks.securable.type":              "catalog",
		"databricks.securable.name":              "hr",
		"databricks.securable.catalog":           "hr",
		"databricks.securable.operation":         "delete",
		"databricks.request.params.name_arg":     "hr",
		"databricks.request.params.comment":      "[redacted]",
		"databricks.request.params.workspace_id": "7",
		"databricks.request.params.metastore_id": e.AllParams()[5],
	}))
	r = records[1]
	Equal(t, "a failed command", strings.Join([]string{r.Severity, r.Attributes["user.id"], r.Attributes["http.response.status_code"],
		r.Attributes["databricks.response.error_message"]}, ","), "ERROR,System-User,,[redacted]")
}

func TestARecordSaysWhoReallyActedAndOnWhat(t *testing.T) {
	const events = `
{"event_time":"2026-03-03T10:00:00Z","service_name":"filesystem","action_name":"filesGet",` +
		`"user_identity":{"email":"ann@example.com"},` +
		`"identity_metadata":{"run_by":"ann@example.com","run_as":"etl@example.com","acting_resource_type":"JOB"},` +
		`"request_params":{"path":"/Volumes/hr/pay/slips/march.pdf"}}
{"event_time":"2026-03-03T10:00:01Z","service_name":"accounts","action_name":"setAdmin",` +
		`"request_params":{"targetUserName":"bob@example.com"}}
{"event_time":"2026-03-03T10:00:02Z","service_name":"accounts","action_name":"tokenLogin","request_params":{"tokenId":"ab12"}}
{"event_time":"2026-03-03T10:00:03Z","service_name":"unityCatalog","action_name":"metadataAndPermissionsSnapshot",` +
		`"request_params":{"securables":[{"type":"TABLE","full_name":"a.b.first"},` +
		`{"type":"TABLE","full_name":"a.b.second"},{"type":"TABLE","full_name":"a.b.third"}]}}
`
	send := func(args ...string) []otlptest.LogRecord {
		f := newForwarding(t, "grpc", args...)
		f.bucket.Put("audit.json", []byte(events))
		f.Start().Send().Poll()
		return f.drained()
	}
	records := send()
	Contains(t, fmt.Sprint(records[0].Attributes), "run_by:ann@example.com", "run_as:etl@example.com", "acting_resource_type:JOB",
		"securable.name:hr.pay.slips", "target.type:file", "target.name:/Volumes/hr/pay/slips/march.pdf")
	Contains(t, fmt.Sprint(records[1].Attributes), "target.type:user", "target.name:bob@example.com")
	Equal(t, "token", records[2].Attributes["databricks.token.id"], "ab12")
	Equal(t, "further securables", records[3].Attributes["databricks.securable.others"], "a.b.second a.b.third")

	hidden := fmt.Sprint(send("--pseudonym-key-file", WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))))
	Contains(t, hidden, "run_by:id-", "run_as:id-", "target.name:id-")
	Lacks(t, hidden, "@example.com")
}

// readRule makes a finding of every getSecret, whatever the built-in rules do.
const readRule = `
detections:
  rules: [{id: secret_read, severity: high, description: A secret was read, match: [{actions: [getSecret]}]}]`

func TestWhatAFindingsRecordHolds(t *testing.T) {
	f := newForwarding(t, "grpc", rig.ConfigFile(t, readRule))
	e := f.Account.Event(f.Now(), "secrets", "getSecret", "scope", "prod", "key", "db")
	e.Actor = "ann@example.com"
	f.add(e)
	f.Start().Send().Poll()
	uid := f.drained()[0].Attributes["log.record.uid"]

	finding := f.receiver.Records("databricks.audit.detection")[0]
	Equal(t, "severity", finding.Severity, "ERROR")
	Contains(t, finding.Body, "ann@example.com", "["+finding.Attributes["log.record.uid"]+"]")
	Contains(t, fmt.Sprint(finding.Attributes), "rule:secret_read", "severity:high", "event_ids:"+uid, "user.email:ann@example.com")
	Equal(t, "the finding has its own id", finding.Attributes["log.record.uid"] != uid, true)
}

func TestEventsThatReadAlikeHaveDifferentBodies(t *testing.T) {
	f := newForwarding(t, "grpc")
	first := f.Account.Event(f.Now(), "unityCatalog", "getTable", "full_name_arg", "sales.gold.orders")
	second := first
	second.RequestID = "another"
	f.add(first, second)
	f.Start().Send().Poll()
	records := f.drained()
	Equal(t, "the bodies differ", records[0].Body != records[1].Body, true)
}

func TestConsoleRecordsAndPseudonyms(t *testing.T) {
	t.Setenv("OTEL_LOGS_EXPORTER", "console")
	b := Folder(t)
	r := rig.New(t, b.URL, "--pseudonym-key-file", WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef\n")))
	events := append(r.Events(2000, 0), r.Account.Incident(0, r.Now())...)
	b.Put("a.json", Lines(events...))
	r.Start().Poll()
	state, err := os.ReadFile(filepath.Join(r.Dir, "ledger.db"))
	Must(t, err)
	r.Send()
	Eventually(t, func() error { return r.Scrape().Is(0, "outbox_records") })
	Equal(t, "records", strings.Count(r.Stdout.String(), `"EventName":"databricks.audit"`), len(events))
	Contains(t, r.Stdout.String(), `"user.id":"id-`, `"client.address":"ip-`, "System-User", "repeated_failed_logins")
	Lacks(t, r.Stdout.String()+string(state), "@example.com", "203.0.113.", "acme_logistics", simulate.Secret)
}
