package investigate_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestParquetLayout(t *testing.T) {
	dir, _ := history(t)
	out := t.TempDir()
	rig.Results(t, "events", dir, "--format=parquet", "--output", out)
	files, err := filepath.Glob(out + "/*/*")
	Must(t, err)
	Equal(t, "files", strings.ReplaceAll(strings.Join(files, " "), out, ""),
		"/event_date=2026-03-01/events.parquet /event_date=2026-03-02/events.parquet /event_date=2026-03-03/events.parquet")

	before := rig.Results(t, "events", out, "--format=jsonl")
	for _, partial := range []string{"--service=jobs", "--since=2026-03-02", dir + "-absent"} {
		_, _, _ = rig.Command(t, "events", dir, "--format=parquet", "--output", out, partial) // The absent source is an error.
		Equal(t, "the export is whole after "+partial, rig.Results(t, "events", out, "--format=jsonl") == before, true)
	}

	content := []byte(rig.Results(t, "events", dir, "--format=parquet"))
	file, err := parquet.OpenFile(bytes.NewReader(content), int64(len(content)))
	Must(t, err)
	var got []string
	for _, field := range file.Schema().Fields() {
		got = append(got, field.Name())
	}
	want := table.ColumnNames()
	Equal(t, "the table's columns come first", fmt.Sprint(want[:len(TableColumns)]), fmt.Sprint(TableColumns))
	Equal(t, "columns", fmt.Sprint(got), fmt.Sprint(want))
	Contains(t, file.Schema().String(),
		"event_time (TIMESTAMP(isAdjustedToUTC=true,unit=MICROS))", "event_date (DATE)", "request_params (MAP)", "optional int32 status_code")

	empty := rig.Results(t, "events", dir, "--format=parquet", "--user=nobody")
	rig.Scanned(t, WriteFile(t, out, "empty.parquet", []byte(empty))).Expect(t, 0, "records_total")
	_, stderr, _ := rig.Command(t, "scan", WriteFile(t, out, "cut.parquet", content[:len(content)/2]))
	Contains(t, stderr, "the Parquet file is damaged or cut off")
}

func TestParquetAsSparkWritesIt(t *testing.T) {
	type response struct {
		Status *int32 `parquet:"statusCode"`
	}
	type row struct {
		Time      deprecated.Int96  `parquet:"event_time"`
		Workspace int64             `parquet:"workspace_id"`
		Service   string            `parquet:"service_name"`
		Action    string            `parquet:"action_name"`
		Response  *response         `parquet:"response"`
		Params    map[string]string `parquet:"request_params,optional"`
		Tags      []string          `parquet:"tags,list"`
	}
	const noon = 12 * uint64(time.Hour)
	at := deprecated.Int96{uint32(noon & 0xffffffff), uint32(noon >> 32), 2461042} // The last is the Julian day of 2026-01-01.
	path := filepath.Join(t.TempDir(), "part-0.snappy.parquet")
	Must(t, parquet.WriteFile(path, []row{
		{Time: at, Workspace: 1234567890123456, Service: "unityCatalog", Action: "getCatalog",
			Response: &response{new(int32(403))}, Params: map[string]string{"name_arg": "hr"}, Tags: []string{"a", "b"}},
		{Time: at, Service: "jobs", Action: "create"},
	}, parquet.Compression(&parquet.Snappy)))
	scrape := rig.Scanned(t, path)
	scrape.Expect(t, 1, "events_total", "workspace=1234567890123456", "outcome=denied")
	scrape.Expect(t, 1, "events_total", "workspace=0", "status_code=none")
	scrape.Expect(t, 1, "securable_events_total", "catalog=hr")
	scrape.Expect(t, 1767268800, "last_event_timestamp_seconds", "workspace=0")
}
