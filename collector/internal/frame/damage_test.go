package frame_test

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestACutRecordCostsOnlyItself(t *testing.T) {
	Slow(t, "it cuts a record at every byte")
	events := sample(3, 5)
	others := slices.Delete(slices.Clone(events), 2, 3)
	for _, dialect := range []string{"delivery", "azure"} {
		for _, framing := range []string{"lines", "glued", "array", "array of lines", "envelope"} {
			whole := records(dialect, events)
			for cut := 1; cut < len(whole[2]); cut++ {
				o := read(framings[framing](slices.Concat(whole[:2], [][]byte{whole[2][:cut]}, whole[3:])))
				o.expect(t, fmt.Sprintf("%s %s cut after %q", dialect, framing, whole[2][:cut]), others, "")
				if t.Failed() {
					return
				}
			}
		}
	}
}

func TestAGarbledIndentedRecordCostsOnlyItself(t *testing.T) {
	events := sample(4, 5)
	r := rand.New(rand.NewPCG(4, 4))
	for _, framing := range []string{"indented objects", "indented array", "indented envelope"} {
		content := framings[framing](records("delivery", events))
		at := bytes.Index(content, []byte(events[2].RequestID))
		for range 200 {
			garbled := slices.Clone(content)
			garbled[at-r.IntN(250)] = 1
			if o := read(garbled); bytes.Count(garbled, []byte("\n")) == bytes.Count(content, []byte("\n")) {
				o.expect(t, framing, slices.Delete(slices.Clone(events), 2, 3), "invalid_json")
			}
		}
	}
}

func TestACutRowCostsOnlyItself(t *testing.T) {
	events := sample(5, 5)
	rows := bytes.SplitAfter(Render("csv", events), []byte("\n"))
	for cut := 1; cut < bytes.LastIndexByte(rows[3], ','); cut++ {
		o := read(slices.Concat(bytes.Join(rows[:3], nil), rows[3][:cut], []byte("\n"), bytes.Join(rows[4:], nil)))
		o.expect(t, fmt.Sprintf("cut after %q", rows[3][:cut]), slices.Delete(slices.Clone(events), 2, 3), "4 ")
		if t.Failed() {
			return
		}
	}
}

func TestRejectsNameTheirLine(t *testing.T) {
	events := sample(6, 3)
	o := read(slices.Concat([]byte("nonsense\n"), Lines(events[0]), []byte("\n{\"a\":}\n{\"b\"\n[INFO] x\n"),
		Lines(events[1:]...), []byte(`{"version":"2`)))
	o.expect(t, "lines", events, "1 invalid_json", "4 invalid_json", "5 invalid_json", "6 invalid_json", "9 truncated")

	o = read(slices.Concat(Lines(events...), []byte("{\"a\":}\n {\"b\":}\n")))
	o.expect(t, "lines with spaces before them", events, "4 invalid_json", "5 invalid_json")

	o = read(slices.Concat(Render("csv", events), []byte("a,b\nc,d\n"+strings.Repeat("x,", 30)+"\n")))
	o.expect(t, "rows", events, "5 invalid_csv: the row does not have the header's 16 cells", "6 invalid_csv", "7 invalid_csv")

	o = read(list("[", records("delivery", events), ",\n", ",\n"))
	o.expect(t, "an open array", events, "4 truncated: the file ends before its list")

	compressed := gzipped(Lines(events...))
	o = read(compressed[:len(compressed)-4])
	o.expect(t, "a cut gzip file", events, "corrupt_file")
}

func TestOtherFilesGetOneMessage(t *testing.T) {
	for content, want := range map[string]string{
		"workspaceId,timestamp,clusterId,sku,dbus\n" + strings.Repeat("1,2026-01-01T00:00:00Z,c,JOBS,1.5\n", 9000): "billable-usage",
		"PK\x03\x04...":                   "zip archive or an Excel workbook",
		strings.Repeat("Dear diary\n", 9): "neither JSON nor a table",
		"\x89PNG\r\n\x1a\n\x00\x00":       "neither JSON nor a table",
	} {
		o := read([]byte(content))
		o.expect(t, want, nil, want)
	}
	for _, empty := range []string{"", " \n\n", "\xef\xbb\xbf", "[]", `{"records":[]}`, strings.Join(TableColumns, ","),
		string(gzipped(nil))} {
		o := read([]byte(empty))
		o.expect(t, empty, nil)
	}
}

type endless byte

func (e endless) Read(b []byte) (int, error) {
	for i := range b {
		b[i] = byte(e)
	}
	return len(b), nil
}

func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestRecordSizeLimit(t *testing.T) {
	for _, dialect := range []string{"delivery", "csv"} {
		events := sample(7, 3)
		events[1].Params = append(events[1].Params[:0:0], "commandText", strings.Repeat("x", frame.MaxRecord-2000))
		o := read(Render(dialect, events))
		o.expect(t, dialect+" below the limit", events)

		events[1].Params[1] = "HUGE"
		before, after, _ := bytes.Cut(Render(dialect, events), []byte("HUGE"))
		cost := map[int64]uint64{}
		for _, size := range []int64{frame.MaxRecord, 2 * frame.MaxRecord, 8 * frame.MaxRecord} {
			o = outcome{}
			cost[size] = allocated(func() {
				o.drain(frame.NewReader(io.MultiReader(bytes.NewReader(before), io.LimitReader(endless('x'), size),
					bytes.NewReader(after)), settled))
			})
			o.expect(t, dialect+" past the limit", slices.Delete(slices.Clone(events), 1, 2),
				"over_limit: the record is larger than 8 MiB")
		}
		if cost[8*frame.MaxRecord] > cost[2*frame.MaxRecord]*5/4 {
			t.Errorf("%s: memory grows with a record that is rejected: %v", dialect, cost)
		}
	}
}

func TestDecompressionLimit(t *testing.T) {
	events := sample(8, 1)
	o := read(append(zstded(Lines(events...)), bytes.Repeat(zstded(bytes.Repeat([]byte(" "), 1<<20)), 100_000)...))
	o.expect(t, "100 GB of spaces", events, "over_limit: the file expands to more than 500 times its size")
}

// BenchmarkForms shows, as equal MB/s at both sizes, that time stays linear in the size of a file and of a record.
func BenchmarkForms(b *testing.B) {
	for _, scale := range []int{1, 10} {
		events := sample(1, 2000*scale)
		forms := allForms(events, func() string { return "delivery" })
		for i := range 20 {
			events[i].Params = []string{"spark_conf", strings.Repeat(`{"a":"é"},`, 10_000*scale)}
		}
		forms["large records"] = Lines(events[:20]...)
		for _, form := range []string{"lines", "glued", "indented array", "envelope", "commas", "large records"} {
			b.Run(fmt.Sprintf("%s/x%d", form, scale), func(b *testing.B) {
				b.SetBytes(int64(len(forms[form])))
				b.ReportAllocs()
				for b.Loop() {
					var chunk frame.Chunk
					for r := frame.NewReader(bytes.NewReader(forms[form]), settled); r.Next(&chunk) == nil; {
					}
				}
			})
		}
	}
}

func TestAHeaderIsFoundBelowALongTitle(t *testing.T) {
	events := sample(6, 3)
	o := read(slices.Concat([]byte(strings.Repeat("title ", 30_000)+"\n"), Render("csv", events)))
	o.expect(t, "csv", events)
}
