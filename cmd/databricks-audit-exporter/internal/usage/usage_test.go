package usage_test

import (
	"encoding/csv"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestMain(m *testing.M) { rig.Main(m) }

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// logs returns a file with an event for each line "day actor service action key=value ...". STATUS, AS, IN, FROM and CLIENT set fields.
func logs(t *testing.T, lines string) string {
	t.Helper()
	account := simulate.NewAccount(1, 1)
	var events []simulate.Event
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		words := strings.Fields(strings.ReplaceAll(line, " READ ", " uc generateTemporaryTableCredential operation=READ table_full_name="))
		day, err := strconv.Atoi(words[0])
		Must(t, err)
		at := start.AddDate(0, 0, day-1).Add(time.Duration(len(events)) * time.Second)
		e := account.Event(at, strings.Replace(words[2], "uc", "unityCatalog", 1), words[3])
		e.Actor, e.UserAgent, e.Workspace = words[1]+"@example.com", "", "1"
		for _, word := range words[4:] {
			switch key, value, _ := strings.Cut(word, "="); key {
			case "STATUS":
				e.Status, _ = strconv.Atoi(value)
			case "AS":
				e.RunAs = value + "@example.com"
			case "IN":
				e.Workspace = value
			case "FROM":
				e.Address = value
			case "CLIENT":
				e.UserAgent = value
			case "RESULT":
				e.Result = value
			default:
				e.Params = append(e.Params, key, value)
			}
		}
		events = append(events, e)
	}
	return rig.FileOf(t, events...)
}

// rows runs usage, and returns some columns of its rows and its messages. Times are cut to their month and day.
// It also checks that exports of the logs give the same.
func rows(t *testing.T, source, columns string, args ...string) (table, messages string) {
	t.Helper()
	args = append(args, "--format=csv")
	stdout, stderr, err := rig.Command(t, "usage", append(args, source)...)
	Must(t, err)
	for _, export := range []string{t.TempDir(), filepath.Join(t.TempDir(), "one.parquet")} {
		rig.Results(t, "events", source, "--format=parquet", "--output", export)
		again, said, err := rig.Command(t, "usage", append(args, export)...)
		Must(t, err)
		Equal(t, "from "+export, again+said, stdout+stderr)
	}

	records, err := csv.NewReader(strings.NewReader(stdout)).ReadAll()
	Must(t, err)
	var lines []string
	for _, record := range records[1:] {
		var cells []string
		for column := range strings.FieldsSeq(columns) {
			cell := strings.ReplaceAll(record[slices.Index(records[0], column)], "@example.com", "")
			if at, err := time.Parse(time.RFC3339, cell); err == nil {
				cell = at.Format("Jan2")
			}
			cells = append(cells, cell)
		}
		lines = append(lines, strings.Join(cells, "|"))
	}
	return strings.Join(lines, "\n"), stderr
}

const tables = `
1 ann READ a.b.old
2 bob READ a.b.old
3 Ann READ a.b.old
40 eve READ a.b.old STATUS=403
40 eve uc getTable full_name_arg=a.b.old
40 eve uc getTable full_name_arg=a.b.mistyped STATUS=404
40 eve uc listTables catalog_name=a schema_name=b
40 ann uc generateTemporaryTableCredential operation=READ_WRITE table_full_name=a.b.written
40 crawler READ a.b.crawled
39 ann uc generateTemporaryTableCredential operation=READ table_id=T1
40 ann uc getTable full_name_arg=a.b.by_id table_id=T1
5 ann filesystem filesGet path=/Volumes/a/b/files/x.csv
6 ann filesystem filesDelete path=/Volumes/a/b/files/x.csv
40 acme uc deltaSharingQueriedTable share=feed RESULT={"tableId":"T1"}
1 ann uc createTable catalog_name=a schema_name=b name=v table_type=VIEW
2 ann uc getTable full_name_arg=a.b.v`

func TestWhatUsedMeansForASecurable(t *testing.T) {
	source := logs(t, tables)
	got, said := rows(t, source, "securable type last_read last_write reads readers last_reader")
	Equal(t, "rows", got, `a.b.by_id|table|Feb9||2|2|acme
a.b.crawled|table|Feb9||1|1|crawler
a.b.files|volume|Jan5|Jan6|1|1|ann
a.b.old|table|Jan3||3|2|ann
a.b.v|view|||0|0|
a.b.written|table||Feb9|0|0|
feed|share|Feb9||1|1|acme`)
	Contains(t, said, "the logs cover 2026-01-01 00:00:00 to 2026-02-09")

	got, said = rows(t, source, "securable", "--idle=30d", "--exclude-user=CRAWLER@*")
	Equal(t, "idle", got, "a.b.crawled\na.b.files\na.b.old")
	Contains(t, said, "no use was seen since 2026-01-10", "views that are left out", "no event on 28 of the days")
	Lacks(t, said, "shorter")

	got, _ = rows(t, source, "securable", "--idle=30d", "--securable=a.b.old")
	Equal(t, "the period does not end with the filter's last event", got, "a.b.old")
	got, _ = rows(t, source, "securable", "--idle=30d", "--until=2026-02-01")
	Equal(t, "it ends with --until", got, "")
	_, said = rows(t, source, "securable", "--idle=90d")
	Contains(t, said, "the logs cover only 39d, which is shorter than --idle 90d")
}

func TestWhatWasDroppedOrRenamedIsLeftOut(t *testing.T) {
	source := logs(t, `
1 ann READ a.b.gone
2 bob uc deleteTable full_name_arg=a.b.gone
1 ann READ a.b.back
2 bob uc deleteTable full_name_arg=a.b.back
3 bob uc createTable catalog_name=a schema_name=b name=back
1 ann READ a.b.kept
2 bob uc deleteTable full_name_arg=a.b.kept STATUS=403
2 bob uc deleteTable full_name_arg=a.b.kept dry_run=true
1 ann READ a.c.t
1 ann READ a.c-2.t
2 bob uc deleteSchema full_name_arg=a.c force=true
1 ann READ z.b.t
2 bob uc deleteCatalog name_arg=z force=true
4 ann READ a.b.before table_id=T1
5 bob uc getTable full_name_arg=a.b.after table_id=T1
1 ann READ a.b.swapped table_id=T2
2 bob uc getTable full_name_arg=a.b.backup table_id=T2
3 bob uc deleteTable full_name_arg=a.b.backup
3 bob uc getTable full_name_arg=a.b.swapped`)
	got, said := rows(t, source, "securable reads")
	Equal(t, "rows", got, "a.b.after|1\na.b.back|1\na.b.kept|1\na.b.swapped|1\na.c-2.t|1")
	Contains(t, said, "dropped, revoked or renamed: 5")
	for _, filter := range []string{"--securable=a.c.t", "--securable=a.b.gone --user=ann@example.com"} {
		got, _ = rows(t, source, "securable", strings.Fields(filter)...)
		Equal(t, "a drop counts though "+filter+" hides it", got, "")
	}
}

func TestARenamedTableKeepsItsReads(t *testing.T) {
	source := logs(t, `
35 ann READ a.b.first table_id=T1
36 bob uc updateTables full_name_arg=a.b.first name=second table_id=T1
37 bob uc updateCatalog name_arg=a new_name=z
35 ann READ c.s.t
36 bob uc updateSchema full_name_arg=c.s new_name=s2
35 ann READ c.d.model
36 bob uc updateTables full_name_arg=c.d.model name=backup
36 bob uc updateTables full_name_arg=c.d.tmp name=model
36 bob uc deleteTable full_name_arg=c.d.backup
1 ann READ c.d.same
40 bob uc updateTables full_name_arg=c.d.same name=same
40 bob uc updateTables full_name_arg=c.d.same name=other STATUS=403`)
	got, _ := rows(t, source, "securable reads")
	Equal(t, "rows", got, "c.d.model|1\nc.d.same|1\nc.s2.t|1\nz.b.second|1")
	got, _ = rows(t, source, "securable", "--idle=30d", "--inventory", WriteFile(t, t.TempDir(), "tables", []byte("z.b.second\nc.s2.t\n")))
	Equal(t, "idle", got, "c.d.same")
}

func TestWhatMayMakeARowMisleadIsSaid(t *testing.T) {
	source := logs(t, `
1 crawler READ a.b.old
39 ann uc createTable catalog_name=a schema_name=b name=young
40 acme uc deltaSharingQueriedTable share=feed RESULT={"tableName":"old"}
40000 ann READ a.b.future`)
	got, said := rows(t, source, "securable", "--idle=30d", "--exclude-user=crawler")
	Equal(t, "rows", got, "a.b.old\na.b.young")
	Contains(t, said, "created during the idle time: 1", "give no table's id", "--exclude-user crawler matches no actor", "to 2026-02-09")
	_, said = rows(t, source, "securable", "--idle=30d", "--since=2026-01-05")
	Contains(t, said, "the logs cover only 1d")
}

func TestRealNamesAreNotCalledIdleAmongPseudonyms(t *testing.T) {
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte(strings.Repeat("0123456789abcdef", 2)))
	export := t.TempDir()
	rig.Results(t, "events", logs(t, "1 bob READ a.b.c\n40 ann READ a.b.c"), key, "--format=parquet", "--output", export)
	args := []string{export, "--by=actor", "--idle=30d", "--format=jsonl", "--inventory", WriteFile(t, t.TempDir(), "people", []byte("ann@example.com"))}
	_, _, err := rig.Command(t, "usage", args...)
	Contains(t, fmt.Sprint(err), "--inventory", "--pseudonym-key-file")
	Equal(t, "rows with the key", strings.Count(rig.Results(t, "usage", append(args, key)...), "\n"), 1)
}

func TestARemovalFromOneWorkspaceLeavesTheOthers(t *testing.T) {
	got, _ := rows(t, logs(t, `
1 stays accounts samlLogin IN=1
1 stays accounts samlLogin IN=2
1 goes accounts samlLogin IN=1
1 leaves accounts samlLogin IN=2
2 ann accounts delete targetUserName=stays@example.com IN=1
2 ann accounts delete targetUserName=goes@example.com IN=1
2 ann accounts delete targetUserName=leaves@example.com IN=0`), "actor", "--by=actor")
	Equal(t, "rows", got, "ann\nstays")
}

func TestActors(t *testing.T) {
	source := logs(t, `
1 leaver accounts samlLogin CLIENT=Mozilla/5.0(Macintosh)Chrome/140
2 leaver accounts tokenLogin CLIENT=cli/0.2.0
40 leaver accounts login STATUS=401
40 guess accounts login STATUS=401
40 ann jobs runNow job_id=1 AS=etl
3 ann accounts add targetUserName=never@example.com
1 gone jobs runNow job_id=1
2 ann accounts delete targetUserName=gone@example.com`)
	got, _ := rows(t, source, "actor last_seen login_methods clients", "--by=actor")
	Equal(t, "rows", got, "ann|Feb9||\netl|Feb9||\nleaver|Jan2|personal_token, sso|cli, Chrome on macOS\nnever|||")
	got, _ = rows(t, source, "actor", "--by=actor", "--idle=30d", "--inventory", WriteFile(t, t.TempDir(), "people", []byte("email\nAnn@example.com\nzoe@example.com\n")))
	Equal(t, "idle", got, "leaver\nnever\nzoe")
}

func TestPersonalTokens(t *testing.T) {
	source := logs(t, fmt.Sprintf(`
1 admin accounts generateDbToken tokenHash=busy tokenExpirationTime=%d
2 etl accounts tokenLogin tokenId=busy FROM=198.51.100.7 CLIENT=curl/8
40 etl accounts tokenLogin tokenId=busy FROM=10.0.0.1 authenticationMethod=API_INT_PAT_TOKEN
1 ann accounts generateDbToken tokenHash=forgotten tokenExpirationTime=-1
40 ann accounts tokenLogin tokenId=forgotten STATUS=403
1 ann accounts generateDbToken tokenHash=lapsed tokenExpirationTime=%d
2 bob accounts tokenLogin tokenId=old FROM=198.51.100.7
3 bob accounts tokenLogin tokenId=revoked FROM=198.51.100.7
4 admin accounts revokeDbToken tokenHash=revoked
4 bob accounts tokenLogin tokenId=revoked FROM=198.51.100.7
40 bob accounts tokenLogin tokenId=notebook authenticationMethod=API_INT_PAT_TOKEN
40 bob accounts oidcTokenAuthorization tokenId=oauth`, start.AddDate(0, 6, 0).UnixMilli(), start.AddDate(0, 0, 9).UnixMilli()))
	got, _ := rows(t, source, "token_id owner state created expires revoked last_use clients networks", "--by=token")
	Equal(t, "rows", got, `busy|etl|valid|Jan1|Jul1||Feb9|curl|(private networks), 198.51.100.0/24
forgotten|ann|never_expires|Jan1|||||
lapsed|ann|expired|Jan1|Jan10||||
old|bob|unknown||||Jan2||198.51.100.0/24
revoked|bob|revoked|||Jan4|Jan4||198.51.100.0/24`)
	got, _ = rows(t, source, "token_id", "--by=token", "--idle=30d", "--user=bob@example.com")
	Equal(t, "bob's idle ones", got, "old")
}

func TestTargets(t *testing.T) {
	source := logs(t, `
1 ann jobs create name=nightly
2 ann jobs runFailed jobId=7 STATUS=400
40 bob jobs changeJobAcl resourceId=7
1 ann jobs runNow job_id=8
2 bob jobs delete job_id=8
2 ann jobs runFailed jobId=8 STATUS=400
40 ann dashboards getDashboard dashboard_id=d1
40 bob dashboards executeQuery dashboard_id=d1
40 eve dashboards getDashboard dashboard_id=d2 STATUS=403
3 ann aibiGenie createConversation space_id=g1
4 ann apps deployApp app_name=crm
40 ann clusters start cluster_id=c1`)
	got, _ := rows(t, source, "target type last_use uses users last_user", "--by=target")
	Equal(t, "rows", got, "7|job|Jan2|1|1|ann\ncrm|app|Jan4|1|1|ann\nd1|dashboard|Feb9|2|2|bob\ng1|genie_space|Jan3|1|1|ann")
}

func TestAnInventoryAddsWhatTheLogsNeverMention(t *testing.T) {
	source := logs(t, "1 ann READ a.b.old\n40 ann READ a.b.busy")
	const header = "table_catalog,table_schema,table_name,table_type\n"
	const table = header + "a,b,busy,MANAGED\nA,b,Café,MANAGED\na,b,v,VIEW\na,information_schema,tables,VIEW\n"
	var utf16 []byte
	for _, r := range "\ufeff" + strings.ReplaceAll(table, ",", "\t") {
		utf16 = append(utf16, byte(r), byte(r>>8))
	}
	for name, content := range map[string]string{
		"CSV":                  table,
		"from a spreadsheet":   "\ufeffAll tables;;;\r\n\r\n" + strings.NewReplacer(",", ";", "\n", "\r\n", "table_", "TABLE ").Replace(table) + ";;;\r\n",
		"UTF-16 with tabs":     string(utf16),
		"Macintosh":            strings.NewReplacer("\n", "\r", "é", "e\u0301").Replace(table),
		"Windows-1252":         strings.ReplaceAll(table, "é", "\xe9"),
		"quoted, with comment": "\"comment\",\"table_name\",\"table_schema\",\"table_catalog\"\n\"two\nlines\",café,b,a\n",
		"a list":               "# ours\nfull_name\n`a`.`b`.`café`\n\na.b.busy\n",
	} {
		got, _ := rows(t, source, "securable reads", "--idle=30d", "--inventory", WriteFile(t, t.TempDir(), "tables", []byte(content)))
		Equal(t, name, got, "a.b.café|0\na.b.old|1")
	}
	for content, want := range map[string]string{
		"a.b.c\norders\n":              `line 2: "orders" is not a full name`,
		"a,b,c\n":                      "line 1 has several values",
		"table_schema,table_name\nb,c": "line 1: the column table_catalog is missing",
		header + "a,b,c\na,,d\n":       "line 3:",
		header + "a,b,\"c\n":           "line 2:",
		header:                         "holds no names",
		"PK\x03\x04\x00\x00":           "save it as CSV",
	} {
		_, _, err := rig.Command(t, "usage", source, "--inventory", WriteFile(t, t.TempDir(), "tables", []byte(content)))
		Contains(t, fmt.Sprint(err), "--inventory", want)
	}
}

func TestLogsThatCannotTellListNothingAsIdleInSilence(t *testing.T) {
	inventory := "--inventory=" + WriteFile(t, t.TempDir(), "tables", []byte("a.b.c"))
	stdout, _, _ := rig.Command(t, "usage", t.TempDir(), inventory, "--idle=1d")
	Lacks(t, stdout, "a.b.c")
	_, said := rows(t, logs(t, "1 ann jobs runNow job_id=1"), "securable", inventory)
	Contains(t, said, "no read or write was seen at all")
}
