package investigate_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// record is one row of the system table, for the fields that the simulator does not have.
type record struct {
	actor, service, action string
	params                 string // the members of a JSON object
	more                   string // further members of the row
	result                 string
	status                 int // 200 if not set
}

// fileOf writes the records a minute apart.
func fileOf(t *testing.T, records ...record) string {
	t.Helper()
	var lines []byte
	for i, r := range records {
		if r.more != "" {
			r.more += ","
		}
		lines = fmt.Appendf(lines, `{"event_time":%q,"event_id":"e%d","workspace_id":"1","user_identity":{"email":%q},`+
			`"service_name":%q,"action_name":%q,"request_params":{%s},%s"response":{"status_code":%d,"result":%q}}`+"\n",
			rig.LastDay.Add(time.Duration(i)*time.Minute).Format(time.RFC3339), i, r.actor,
			r.service, r.action, r.params, r.more, max(r.status, 200), r.result)
	}
	return WriteFile(t, t.TempDir(), "audit.json", lines)
}

const (
	ann        = "ann@example.com"
	bob        = "bob@example.com"
	uc         = "unityCatalog"
	credential = "generateTemporaryTableCredential"
	readOrders = `"table_full_name":"shop.gold.orders","table_id":"t-1","operation":"READ"`
	annAsRobot = `"identity_metadata":{"run_by":"ann@example.com","run_as":"etl-robot"}`
)

// variedRecords has an event of each kind that a filter finds by more than one field.
func variedRecords() []record {
	const list = `"securables":"[{\"type\":\"TABLE\",\"full_name\":\"shop.gold.items\"},` +
		`{\"type\":\"TABLE\",\"full_name\":\"shop.gold.orders\"}]"`
	const office = `"source_ip_address":"192.0.2.10","user_agent":"Firefox","session_id":"s-1"`
	return []record{
		{actor: ann, service: uc, action: credential, params: readOrders, more: office},
		{actor: "etl-robot", service: uc, action: credential, params: readOrders, more: annAsRobot},
		{actor: bob, service: uc, action: "metadataSnapshot", params: list, status: 403},
		{service: uc, action: "deltaSharingQueryTable", params: `"share":"partners","name":"orders","recipient_name":"acme"`},
		{service: uc, action: "deltaSharingQueriedTable", params: `"recipient_name":"acme"`,
			result: `{"tableId":"t-1","shareName":"partners","numRecords":"3","scannedAddFileSize":"900"}`},
		{actor: ann, service: uc, action: "deltaSharingProxyQueryTable", params: `"catalog_name":"vendor","share_name":"prices"`},
		{actor: bob, service: "filesystem", action: "filesGet", params: `"path":"/Volumes/hr/pay/slips/may.csv"`},
		{actor: bob, service: "filesystem", action: "filesDelete", params: `"path":"/Volumes/hr/pay/slips/june.csv"`},
		{actor: ann, service: "accounts", action: "setAdmin", params: `"targetUserName":"bob@example.com"`, more: office},
		{actor: ann, service: "accounts", action: "tokenLogin", params: `"tokenId":"tok-1"`, status: 401,
			more: `"source_ip_address":"198.51.100.7:0","user_agent":"curl/8"`},
	}
}

// tidy makes the padding between columns one space.
func tidy(report string) string {
	var lines []string
	for line := range strings.Lines(report) {
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return strings.Join(lines, "\n")
}

func TestAPersonsReportHasWhatWasDoneInTheirName(t *testing.T) {
	path := fileOf(t, variedRecords()...)
	Equal(t, "events", reported(t, path, "--user", ann).Events, 5)
	Contains(t, tidy(rig.Results(t, "report", path, "--user", ann)),
		"shop.gold.orders table ann@example.com, as etl-robot 1 0",
		"ADDRESSES AND CLIENTS (2)",
		"198.51.100.7 curl/8 ann@example.com 1 1",
		"192.0.2.10 Firefox ann@example.com 2 0",
		"accounts setAdmin user bob@example.com success",
		"TARGETS (")
	Contains(t, tidy(rig.Results(t, "events", path, "--user", ann)),
		"ann@example.com, as etl-robot unityCatalog", "user bob@example.com")

	for flag, want := range map[string]int64{"--address=192.0.2.0/24": 2, "--session=s-1": 2, "--token=tok-1": 1} {
		r := reported(t, path, flag)
		Equal(t, flag, fmt.Sprint(r.Events, r.Timeline.Total, r.Addresses.Total), fmt.Sprint(want, want, 1))
	}
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	for _, format := range []string{"--format=text", "--format=json", "--format=html"} {
		shown := rig.Results(t, "report", path, key, format, "--user", ann+",etl-robot,"+bob) +
			rig.Results(t, "report", path, key, format, "--address=192.0.2.0/24,198.51.100.7")
		Lacks(t, shown, "@example.com", "etl-robot", "192.0.2.", "198.51.100.")
	}
}

func TestPrivateAddressesShareARowBelowThePublicOnes(t *testing.T) {
	var records []record
	for _, address := range []string{"198.51.100.7", "10.1.2.3", "100.64.0.9:0", "fd00::1", "192.0.2.1", "10.9.9.9"} {
		records = append(records, record{actor: ann, service: "jobs", action: "get", more: fmt.Sprintf(`"source_ip_address":%q`, address)})
	}
	path := fileOf(t, records...)
	for flag, want := range map[string]string{
		"--user=" + ann:        "192.0.2.1 1, 198.51.100.7 1, (private networks) 4",
		"--address=10.0.0.0/8": "10.9.9.9 1, 10.1.2.3 1",
	} {
		var rows []string
		for _, origin := range reported(t, path, flag).Addresses.Rows {
			rows = append(rows, fmt.Sprint(origin.Address, " ", origin.Events))
		}
		Equal(t, flag, strings.Join(rows, ", "), want)
	}
}

func TestATablesHistoryHasListsAndRecipients(t *testing.T) {
	path := fileOf(t, variedRecords()...)
	r := reported(t, path, "--securable=shop.gold.orders")
	var readers []string
	for _, a := range r.Access.Rows {
		readers = append(readers, fmt.Sprint(a.Actor, " ", a.Securable, " ", a.Reads))
	}
	Equal(t, "reads", strings.Join(readers, "; "),
		"acme shop.gold.orders 1; etl-robot shop.gold.orders 1; ann@example.com shop.gold.orders 1")
	Equal(t, "the list's member in the denial", r.Denials.Rows[0].Securable, "shop.gold.orders")
	Lacks(t, fmt.Sprint(r.Securables), "items")

	everything := reported(t, path)
	Contains(t, fmt.Sprint(everything.Securables), "{shop.gold.items table 1 1}", "{shop.gold.orders table 4 1}")
	Equal(t, "recipients", fmt.Sprint(everything.Sharing.Rows), "[{acme 1 3 900 0}]")
}

func TestAVolumesHistoryNamesItsFiles(t *testing.T) {
	path := fileOf(t, variedRecords()...)
	Contains(t, tidy(rig.Results(t, "report", path, "--securable=hr.pay.slips")),
		"hr.pay.slips volume bob@example.com 1 0", "filesDelete file /Volumes/hr/pay/slips/june.csv")
	Equal(t, "events on one file", reported(t, path, "--securable=/Volumes/hr/pay/slips/may.csv").Events, 1)
}

func TestAFilterSaysWhenItCannotMatchPseudonyms(t *testing.T) {
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	otherKey := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("fedcba9876543210"))
	for _, name := range []string{"a.jsonl", "a.parquet"} {
		export := t.TempDir() + "/" + name
		rig.Results(t, "events", fileOf(t, variedRecords()...), key, "--output", export)
		Equal(t, name+" by name", reported(t, export, key, "--user", ann).Events, 5)
		Equal(t, name+" by address", reported(t, export, key, "--address=198.51.100.7").Events, 1)
		Contains(t, rig.Results(t, "report", export, "--user", ann), "pseudonyms, which --user cannot match")
		Contains(t, rig.Results(t, "report", export, key, "--address=192.0.2.0/24"), "pseudonyms, which --address cannot match")
		clearText := t.TempDir() + "/" + name
		rig.Results(t, "events", fileOf(t, variedRecords()...), "--output", clearText)
		Contains(t, rig.Results(t, "report", clearText, "--user=id-0123456789abcdef0123"), "only with --pseudonym-key-file")
		if name == "a.parquet" {
			Contains(t, rig.Results(t, "report", export, otherKey, "--user", ann), "from another key")
		}
	}
}

func TestFindingsAreGroupedAndActorsRanked(t *testing.T) {
	config := rig.ConfigFile(t, `
detections:
  rules:
    - {id: minor, severity: low, description: Minor, match: [{services: [test], actions: [minor*]}]}
    - {id: grave, severity: critical, description: Grave, match: [{services: [test], actions: [grave]}]}`)
	path := fileOf(t,
		record{actor: ann, service: "test", action: "minor1"},
		record{actor: bob, service: "test", action: "grave"},
		record{actor: ann, service: "test", action: "minor2"},
		record{actor: ann, service: "test", action: "minor3"})
	r := reported(t, path, config)
	Equal(t, "findings listed", len(r.Findings.Rows), 4)
	Equal(t, "actors", fmt.Sprint(r.ByActor.Rows), "[{bob@example.com 1 0 0 0 0 [grave]} {ann@example.com 0 0 0 3 0 [minor]}]")
	Equal(t, "groups", r.FindingGroups.Total, 2)
	repeats := r.FindingGroups.Rows[1]
	Equal(t, "the repeats", fmt.Sprint(repeats.Count, " ", repeats.Last.Sub(repeats.First)), "3 3m0s")
	Contains(t, repeats.Summary, ann, "minor3")
	Contains(t, rig.Results(t, "report", path, config), "FINDINGS (4 with repeats; grouped, 2)", repeats.Summary)

	evidence := rig.Results(t, "events", append(strings.Fields(r.Findings.Rows[0].Evidence), path, config)...)
	Contains(t, evidence, "grave")
	Lacks(t, evidence, "minor")
}

func TestSharingIsCountedInAnyLetterCase(t *testing.T) {
	path := fileOf(t,
		record{service: uc, action: "DELTASHARINGQUERIEDTABLE", params: `"recipient_name":"acme"`},
		record{actor: ann, service: uc, action: "deltaSharingproxyquerytable", params: `"catalog_name":"vendor"`})
	Equal(t, "recipients", fmt.Sprint(reported(t, path).Sharing.Rows), "[{acme 1 0 0 0}]")
}
