package collector_test

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// datedRows returns a CSV file's rows, one for each date, with ids from first on.
func datedRows(first int, dates ...string) string {
	var rows strings.Builder
	for i, date := range dates {
		fmt.Fprintf(&rows, "%s 09:30,jobs,create,ann@example.com,e%d\n", date, first+i)
	}
	return rows.String()
}

const datedHeader = "event_time,service_name,action_name,email,event_id\n"

func TestOneDateSettlesAllOthersInItsFile(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	ambiguous := slices.Repeat([]string{"3/4/2026"}, 6000) // several chunks
	plain := slices.Repeat([]string{"2026-01-01"}, 6000)
	for name, c := range map[string]struct {
		dates []string
		want  string // the day of the ambiguous rows, or "" if they are rejected
	}{
		"first":        {slices.Concat([]string{"3/17/2026"}, plain, ambiguous), "2026-03-04"},
		"last":         {slices.Concat(ambiguous, plain, []string{"17/3/2026"}), "2026-04-03"},
		"nowhere":      {slices.Concat(plain, ambiguous), ""},
		"contradicted": {slices.Concat([]string{"3/17/2026"}, ambiguous, []string{"17/3/2026"}), ""},
	} {
		// A pipe cannot be read twice, so it is the hardest case.
		config := collector.Config{Sources: []string{"-"}, Stdin: strings.NewReader(datedHeader + datedRows(0, c.dates...))}
		days := map[string]int{}
		var ids []int
		for e, err := range collector.Read(t.Context(), config) {
			if err != nil {
				days[""]++
				continue
			}
			days[e.Time.Format(time.DateOnly)]++
			id, err := strconv.Atoi(e.ID[1:])
			Must(t, err)
			ids = append(ids, id)
		}
		Equal(t, name+": the ambiguous rows", days[c.want], len(ambiguous))
		Equal(t, name+": all rows", len(ids)+days[""], len(c.dates))
		Equal(t, name+": in the file's order", slices.IsSorted(ids), true)
	}
}

func TestAGrowingFilesDatesSettleEachOther(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.csv")
	r := rig.New(t, path).Start()
	AppendFile(t, path, []byte(datedHeader+datedRows(0, "3/4/2026")))
	r.Poll().Expect(t, 1, "rejected_records_total", "reason=bad_time")
	AppendFile(t, path, []byte(datedRows(1, "3/17/2026")))
	r.Poll()
	r.Poll().Expect(t, 2, "events_total")
	AppendFile(t, path, []byte(datedRows(2, "4/1/2026")))
	scrape := r.Start().Poll()
	scrape.Expect(t, 3, "events_total")
	scrape.Expect(t, 1, "records_total", "result=rejected")
}

func TestAFileThatMayBeMisreadGetsAWarning(t *testing.T) {
	const start, row = "event_time,service_name,action_name,", "\n2026-01-01T00:00:00Z,unityCatalog,getTable,"
	const cyrillic = start + "email,full_name_arg" + row + "ann@example.com,a.b.\xe7\xe0\xea\xe0\xe7\xfb\n"
	for content, want := range map[string][]string{
		start + "who,what" + row + "ann,a.b.c\n":                                 {"no actor", "who, what"},
		`{"event_time":1767225600,"serviceName":"s","actionName":"a","who":"a"}`: {"no actor", "columns_not_understood=who"},
		start + "email,what" + row + "ann,a.b.c\n": {"no request parameters",
			"columns_not_understood=what"},
		cyrillic: {"Windows-1252", "--encoding"},
	} {
		path := WriteFile(t, t.TempDir(), "export", []byte(content))
		_, stderr, err := rig.Command(t, "scan", path)
		Must(t, err)
		Contains(t, stderr, append(want, path)...)
		Equal(t, "warnings in "+stderr, strings.Count(stderr, "\n"), 1)
	}

	b := Folder(t)
	b.Put("export.csv", []byte(cyrillic))
	b.Put("anonymous.json", []byte(`{"timestamp":1767225600,"serviceName":"s","actionName":"a","userIdentity":null,"shardName":"x"}`))
	stdout, stderr, err := rig.Command(t, "events", b.URL, "--encoding=windows-1251")
	Must(t, err)
	Contains(t, stdout, "a.b.заказы")
	Lacks(t, stderr, "WARN")
}

func TestATablePartitionedByActionNeedsNoColumnForIt(t *testing.T) {
	b := Folder(t)
	b.Put("workspace_id=7/service_name=jobs/action_name=create/part-0.csv",
		[]byte("event_time,email\n2026-01-01T00:00:00Z,a@example.com\n"))
	rig.Scanned(t, b.URL).Expect(t, 1, "events_total", "workspace=7", "service=jobs", "action=create")
}

func TestWrappersWithRenamedOrExtractedColumns(t *testing.T) {
	const event = `{"timestamp":1767225600000,"serviceName":"jobs","actionName":"create","userIdentity":{"email":"ann"}}`
	for _, content := range []string{
		`{"_time":"2026-04-01T00:00:00Z","serviceName":"jobs","actionName":"create","_raw":` + strconv.Quote("Apr 1 host "+event) + "}",
		`{"manifest":{"schema":{"columns":[{"name":"event_time"},{"name":"service"},{"name":"action"},{"name":"email"}]}},` +
			`"result":{"data_array":[["2026-01-01T00:00:00Z","jobs","create","ann"]]}}`,
	} {
		var got []string
		for e, err := range collector.Read(t.Context(), collector.Config{Sources: []string{"-"}, Stdin: strings.NewReader(content)}) {
			Must(t, err)
			got = append(got, e.Time.Format(time.DateOnly), e.Actor, e.Action)
		}
		Equal(t, content, strings.Join(got, " "), "2026-01-01 ann create")
	}
}
