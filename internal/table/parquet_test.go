package table

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

var testNoon = time.Date(2026, 3, 17, 12, 0, 0, 0, time.UTC)

func safeProvenance() Provenance {
	return NewProvenance(privacy.Safe, privacy.NewPolicy(privacy.Safe, nil))
}

// numbered returns the events from first up to limit, a millisecond apart. Each has its number as event_id.
func numbered(first, limit int, action string) []audit.Event {
	var events []audit.Event
	for n := first; n < limit; n++ {
		events = append(events, audit.Event{
			Fingerprint: audit.Fingerprint{Hi: uint64(n) * 0x9e3779b97f4a7c15, Lo: uint64(n)},
			Time:        testNoon.Add(time.Duration(n) * time.Millisecond),
			ID:          fmt.Sprint(n),
			Actor:       fmt.Sprintf("user%02d", n%50),
			Service:     "jobs",
			Action:      action,
			Status:      audit.None,
			Params:      audit.Params{audit.NewParam("n", fmt.Sprint(n))},
		})
	}
	return events
}

// exportTo exports into a folder, or into a file if path ends in .parquet.
func exportTo(t *testing.T, path string, events []audit.Event) (notes string, err error) {
	t.Helper()
	x, err := NewExport(t.Context(), ExportOptions{
		Path:       path,
		Folder:     filepath.Ext(path) != ".parquet",
		Provenance: safeProvenance(),
		Note:       func(note string) { notes += note + "\n" },
	})
	if err != nil {
		return "", err
	}
	for i := 0; i < len(events) && err == nil; i++ {
		err = x.Write(&events[i])
	}
	err = x.Finish(err)
	return notes, err
}

func mustExport(t *testing.T, path string, events []audit.Event) (notes string) {
	t.Helper()
	notes, err := exportTo(t, path, events)
	Must(t, err)
	return notes
}

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	Must(t, err)
	return content
}

func parquetAt(t *testing.T, path string) *parquet.File {
	t.Helper()
	content := contentOf(t, path)
	file, err := parquet.OpenFile(bytes.NewReader(content), int64(len(content)))
	Must(t, err)
	return file
}

// actionsIn counts the rows of each action in the files that match a pattern. No event may stand twice.
func actionsIn(t *testing.T, pattern string) string {
	t.Helper()
	type row struct {
		UID    string `parquet:"record_uid"`
		Action string `parquet:"action_name,optional"`
	}
	paths, err := filepath.Glob(pattern)
	Must(t, err)
	counts := map[string]int{}
	seen := map[string]bool{}
	for _, path := range paths {
		rows, err := parquet.ReadFile[row](path)
		Must(t, err)
		for _, r := range rows {
			if seen[r.UID] {
				t.Fatalf("%s has %s again", path, r.UID)
			}
			seen[r.UID] = true
			counts[r.Action]++
		}
	}
	return strings.TrimPrefix(fmt.Sprint(counts), "map")
}

const testDay = "event_date=2026-03-17"

func TestDuckDBReadsEveryKindOfColumn(t *testing.T) {
	events := numbered(0, 2, "create")
	events[0].Params = nil
	full := &events[1]
	full.Email = "zoë@example.com"
	full.Status = "403"
	full.StatusCode = 403
	full.ErrorMessage = "no"
	full.Params = audit.Params{audit.NewParam("z", "first"), audit.NewParam("a", ""), audit.NewParam("z", "last")}
	dir := t.TempDir()
	mustExport(t, dir, events)
	mustExport(t, dir+"/one.parquet", events)
	// These make the files go through a merge.
	mustExport(t, dir, numbered(2, 3, "later"))
	mustExport(t, dir+"/one.parquet", numbered(2, 3, "later"))

	const query = `SELECT epoch_us(event_time), event_date::text, user_identity.email, response.status_code, response.error_message,
		request_params::text, session_id, record_uid FROM '%s' WHERE action_name = 'create' ORDER BY event_id`
	const want = "1773748800000000|2026-03-17|null|null|null|{}|null|00000000000000000000000000000000\n" +
		"1773748800001000|2026-03-17|zoë@example.com|403|no|{a='', z=last}|null|9e3779b97f4a7c150000000000000001"
	results := DuckDB(t, fmt.Sprintf(query, dir+"/*/*.parquet"), fmt.Sprintf(query, dir+"/one.parquet"),
		fmt.Sprintf("SELECT column_name FROM (DESCRIBE FROM '%s/one.parquet')", dir))
	Equal(t, "the folder", results[0], want)
	Equal(t, "the file", results[1], want)
	Equal(t, "the columns", results[2], strings.Join(ColumnNames(), "\n"))
}

func TestOneActorsRowsLieInFewPages(t *testing.T) {
	dir := t.TempDir()
	mustExport(t, dir, numbered(0, groupRows+2000, "create"))
	path := filepath.Join(dir, testDay, "events.parquet")
	file := parquetAt(t, path)
	Equal(t, "row groups", len(file.RowGroups()), 2)

	actor, _ := file.Schema().Lookup("actor")
	index, err := file.RowGroups()[0].ColumnChunks()[actor.ColumnIndex].ColumnIndex()
	Must(t, err)
	Equal(t, "pages", index.NumPages(), groupRows/pageRows)
	var pages []int
	for page := range index.NumPages() {
		if index.MinValue(page).String() <= "user07" && "user07" <= index.MaxValue(page).String() {
			pages = append(pages, page)
		}
	}
	Equal(t, "pages that may have the actor", fmt.Sprint(pages), "[4 5]")
	for name, want := range map[string]bool{"user07": true, "user07x": false} {
		found, err := file.RowGroups()[0].ColumnChunks()[actor.ColumnIndex].BloomFilter().Check(parquet.ValueOf(name))
		Must(t, err)
		Equal(t, name+" is in the bloom filter", found, want)
	}

	results := DuckDB(t,
		fmt.Sprintf("SELECT count(*), count(*) FILTER (request_params['n'] = event_id) FROM '%s' WHERE actor = 'user07'", path),
		fmt.Sprintf("SELECT count(*) FROM '%s' WHERE event_time >= '2026-03-17 12:00:32Z'", path))
	Equal(t, "the actor's rows", results[0], "696|696")
	Equal(t, "rows by time", results[1], "2768")
}

func TestAnExportNeverRemovesARow(t *testing.T) {
	for _, target := range []struct{ path, files string }{{"out", "out/*/*"}, {"out.parquet", "*"}} {
		dir := t.TempDir()
		path := filepath.Join(dir, target.path)
		files := filepath.Join(dir, target.files) // Hidden files would match too.
		Equal(t, "notes on a first export", mustExport(t, path, numbered(0, 5000, "old")), "")

		notes := mustExport(t, path, numbered(0, 1632, "new"))
		Equal(t, "after a part again", actionsIn(t, files), "[new:1632 old:3368]")
		Contains(t, notes, "3368 of its rows were kept and 1632 replaced")
		Lacks(t, notes, "redacted differently")

		mustExport(t, path, numbered(5000, 5001, "other"))
		mustExport(t, path, nil)
		Equal(t, "after other sources", actionsIn(t, files), "[new:1632 old:3368 other:1]")

		later := numbered(5000, 5001, "moved")
		later[0].Time = later[0].Time.Add(time.Hour)
		mustExport(t, path, later)
		Equal(t, "after a corrected time", actionsIn(t, files), "[moved:1 new:1632 old:3368]")
	}
}

func TestAFailedExportChangesNothing(t *testing.T) {
	dir := t.TempDir()
	mustExport(t, dir, numbered(0, 10, "old"))
	x, err := NewExport(t.Context(), ExportOptions{Path: dir, Folder: true})
	Must(t, err)
	Must(t, x.Write(&numbered(0, 1, "new")[0]))
	failure := errors.New("the source broke")
	Equal(t, "the error", errors.Is(x.Finish(failure), failure), true)
	Equal(t, "rows", actionsIn(t, dir+"/*/*"), "[old:10]")

	_, err = exportTo(t, dir+"/absent/out.parquet", nil)
	Contains(t, fmt.Sprint(err), "cannot write", "absent/out.parquet")
}

func parquetOf[Row any](t *testing.T, rows ...Row) []byte {
	t.Helper()
	var content bytes.Buffer
	Must(t, parquet.Write(&content, rows))
	return content.Bytes()
}

// unusableFiles returns files that cannot be merged into, by what the error must say.
func unusableFiles(t *testing.T) map[string][]byte {
	t.Helper()
	dir := t.TempDir()
	mustExport(t, dir, numbered(1000, 1100, "old"))
	path := filepath.Join(dir, testDay, "events.parquet")
	good := contentOf(t, path)
	flipped := bytes.Clone(good)
	actor, _ := parquetAt(t, path).Schema().Lookup("actor")
	chunk := parquetAt(t, path).Metadata().RowGroups[0].Columns[actor.ColumnIndex].MetaData
	flipped[chunk.DictionaryPageOffset+chunk.TotalCompressedSize-1] ^= 0xff

	type annotated struct {
		Time    int64  `parquet:"event_time,timestamp(microsecond)"`
		UID     string `parquet:"record_uid"`
		Verdict string `parquet:"verdict"`
	}
	return map[string][]byte{
		"cut off":                      good[:len(good)/2],
		"damaged":                      flipped,
		"magic":                        []byte("a shopping list"),
		"not a table of this program":  parquetOf(t, struct{ Price int64 }{3}),
		"that this version would lose": parquetOf(t, annotated{testNoon.UnixMicro(), strings.Repeat("f", 32), "harmless"}),
	}
}

func TestAnExportLeavesAnUnusableFileAlone(t *testing.T) {
	events := numbered(0, 10, "new")
	events[9].Time = events[9].Time.AddDate(0, 0, 1)
	for want, content := range unusableFiles(t) {
		dir := t.TempDir()
		for path, target := range map[string]string{
			WriteFile(t, dir, testDay+"/events.parquet", content): dir,
			WriteFile(t, dir, "one.parquet", content):             dir + "/one.parquet",
		} {
			_, err := exportTo(t, target, events)
			Contains(t, fmt.Sprint(err), path, want, "move it away")
			Equal(t, want+": the file is untouched", bytes.Equal(contentOf(t, path), content), true)
		}
		Equal(t, want+": the next day", actionsIn(t, dir+"/event_date=2026-03-18/*"), "[new:1]")

		// Under another name it is not in the way.
		Must(t, os.Rename(dir+"/"+testDay+"/events.parquet", dir+"/"+testDay+"/theirs.parquet"))
		mustExport(t, dir, events)
		Equal(t, want+": rows", actionsIn(t, dir+"/*/events.parquet"), "[new:10]")
		Equal(t, want+": it is still untouched", bytes.Equal(contentOf(t, dir+"/"+testDay+"/theirs.parquet"), content), true)
	}
}

func TestProvenanceTellsKeysApart(t *testing.T) {
	keyed := func(key string) string {
		return NewProvenance(privacy.Safe, privacy.NewPolicy(privacy.Safe, []byte(key))).Pseudonyms[0]
	}
	Equal(t, "without a key", keyed(""), "none")
	Equal(t, "two keys differ", keyed("one") != keyed("two"), true)

	dir := t.TempDir()
	mustExport(t, dir, numbered(0, 1, "create"))
	got := ProvenanceOf(parquetAt(t, filepath.Join(dir, testDay, "events.parquet")))
	Equal(t, "the footer", fmt.Sprint(got, got.Current(), got.Archived()), "{[2] [events] [safe] [none]} true false")
}

func TestARowOfAnotherReleaseIsUpgraded(t *testing.T) {
	schema := Schema{fields: []field{{column: "a"}, {column: "new"}, {column: "b", member: "c"}}}
	cells := func(contents ...string) (row []byte) {
		for _, content := range contents {
			row = appendCell(row, content)
		}
		return row
	}
	upgrade := schema.Upgrade([]string{"b.c", "gone", "a"})
	Equal(t, "the row", string(upgrade(cells("1", "2", "3"))), string(cells("3", "", "1")))
}

func TestManyRepeatedParametersKeepTheLast(t *testing.T) {
	var repeated, last audit.Event
	for n := range 300 {
		param := audit.NewParam(fmt.Sprint("key", n%100), fmt.Sprint(n))
		repeated.Params = append(repeated.Params, param)
	}
	last.Params = repeated.Params[200:]
	Equal(t, "cells", string(appendParamCells(nil, &repeated)), string(appendParamCells(nil, &last)))
}

// The file in testdata was written by the first release, from made-up events.
func TestAReleasedExportIsMergedInto(t *testing.T) {
	released, err := filepath.Abs("testdata/released/" + testDay + "/events.parquet")
	Must(t, err)
	dir := t.TempDir()
	path := WriteFile(t, dir, testDay+"/events.parquet", contentOf(t, released))
	Contains(t, mustExport(t, dir, numbered(0, 1, "new")), "3 of its rows were kept", "redacted differently")

	columns := DuckDB(t, fmt.Sprintf("SELECT string_agg(column_name) FROM (DESCRIBE FROM '%s')", released))[0]
	query := "SELECT " + columns + " FROM '%s' WHERE action_name != 'new' ORDER BY event_time"
	results := DuckDB(t, fmt.Sprintf(query, released), fmt.Sprintf(query, path))
	Contains(t, results[0], "sales.gold.orders", "403")
	// That release wrote some absent values as empty text.
	Equal(t, "the released rows", results[1], strings.ReplaceAll(results[0], "''", "NULL"))
	Equal(t, "the footer", fmt.Sprint(ProvenanceOf(parquetAt(t, path))), "{[1 2] [events] [safe unknown] [none unknown]}")
}
