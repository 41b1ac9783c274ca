package table

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestFindingsAreReadAsTheyWereWritten(t *testing.T) {
	want := []Finding{
		{Explanation: detect.Explanation{ID: strings.Repeat("0", 32), Time: testNoon}},
		{RecordUID: "b", Outcome: audit.Success, Explanation: detect.Explanation{
			ID: strings.Repeat("1", 32), Rule: "mass_delete", Severity: "high", Time: testNoon,
			Workspace: "7", Actor: "ann", Address: "192.0.2.1", Target: audit.Target{Type: "table", Name: "hr.pay.slips"},
			Sentence: "ann deleted 100 tables.", Technique: "T1485", EventIDs: []string{"a", "b"}, Evidence: []string{"--user", "ann"},
		}},
	}
	dir := t.TempDir()
	encoder := Findings()
	table := &Table{Schema: encoder.Schema, Store: store.Folder(dir)}
	for i := range want {
		draft, err := NewDraft(encoder.Schema)
		Must(t, err)
		t.Cleanup(draft.Discard)
		Must(t, draft.Add(encoder.Append(nil, &want[i])))
		_, err = table.Merge(t.Context(), ingest.DayOf(testNoon), draft)
		Must(t, err)
	}

	path := dir + "/finding_date=2026-03-17/findings.parquet"
	content := contentOf(t, path)
	var got []Finding
	Must(t, ReadFindings(bytes.NewReader(content), int64(len(content)), func(f Finding) error {
		got = append(got, f)
		return nil
	}))
	Equal(t, "findings", fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
	query := fmt.Sprintf("SELECT rule_id, finding_date::text, record_uids::text FROM '%s' ORDER BY finding_id", path)
	Equal(t, "in DuckDB", DuckDB(t, query)[0], "null|2026-03-17|[]\nmass_delete|2026-03-17|[a, b]")
}
