package frame_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/decode"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func sample(seed uint64, n int) []simulate.Event {
	return simulate.NewAccount(seed, 3).Events(n, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), time.Hour)
}

var settled = frame.Options{Settled: true}

// outcome is what became of a file.
type outcome struct {
	events, rejects []string
	end             frame.Position
	err             error
}

func describe(events []simulate.Event) (lines []string) {
	for _, e := range events {
		text := ""
		if i := slices.Index(e.Params, "commandText"); i >= 0 {
			text = e.Params[i+1]
		}
		lines = append(lines, fmt.Sprint(e.Time.UnixMilli(), e.Workspace, e.Action, e.Status, e.RequestID, e.Actor, text))
	}
	return lines
}

func (o *outcome) add(decoder *decode.Decoder, records []frame.Record) {
	for _, record := range records {
		var e pipeline.Event
		fault := record.Fault
		if fault == nil {
			fault = decoder.Decode(record.Text, &decode.File{}, &decode.Arena{}, &e)
		}
		if fault == nil {
			o.events = append(o.events, fmt.Sprint(e.Time.UnixMilli(), e.Workspace, e.Action, e.StatusCode, e.RequestID,
				e.Email, e.Params.Get("commandText")))
		} else if inside, ok := frame.Reopen(record, fault); ok {
			o.add(decoder, inside)
		} else {
			o.rejects = append(o.rejects, fmt.Sprintf("%d %s: %s", record.Line, fault.Reason, fault.Cause))
		}
	}
}

func (o *outcome) drain(r *frame.Reader) {
	defer r.Close()
	decoder := decode.NewDecoder(pipeline.NewWorker(nil, nil))
	var chunk frame.Chunk
	o.err = nil
	for o.err == nil {
		o.err = r.Next(&chunk)
		o.end = chunk.End
		o.add(decoder, chunk.Records)
	}
}

func read(content []byte) (o outcome) {
	o.drain(frame.NewReader(bytes.NewReader(content), settled))
	return o
}

func (o *outcome) expect(t *testing.T, name string, events []simulate.Event, rejects ...string) {
	t.Helper()
	if want := describe(events); !slices.Equal(o.events, want) {
		t.Errorf("%s: %d events, want %d, or they differ; rejects: %.400q", name, len(o.events), len(want), o.rejects)
	}
	if !slices.EqualFunc(o.rejects, rejects, strings.Contains) || !errors.Is(o.err, io.EOF) {
		t.Errorf("%s: rejects %.400q (%v), want %q", name, o.rejects, o.err, rejects)
	}
}

func indented(line []byte, indent string) []byte {
	var out bytes.Buffer
	_ = json.Indent(&out, line, "", indent) // it is valid
	return out.Bytes()
}

// framings join records, each given as one line without its break.
var framings = map[string]func([][]byte) []byte{
	"lines":             func(r [][]byte) []byte { return append(bytes.Join(r, []byte("\n")), '\n') },
	"no final newline":  func(r [][]byte) []byte { return bytes.Join(r, []byte("\n")) },
	"blank lines":       func(r [][]byte) []byte { return append([]byte("\n \n"), bytes.Join(r, []byte(" \n\n\t"))...) },
	"glued":             func(r [][]byte) []byte { return bytes.Join(r, nil) },
	"array":             func(r [][]byte) []byte { return list("[", r, ",", "]") },
	"array of lines":    func(r [][]byte) []byte { return list("[\n", r, ",\n", "\n]\n") },
	"indented array":    func(r [][]byte) []byte { return indented(list("[", r, ",", "]"), "  ") },
	"envelope":          func(r [][]byte) []byte { return list(`{"id":{"a":[1]},"records":[`, r, ",", `],"count":12,"z":{}}`) },
	"indented envelope": func(r [][]byte) []byte { return indented(list(`{"records":[`, r, ",", "]}"), "\t") },
	"envelope a line": func(r [][]byte) (out []byte) {
		for part := range slices.Chunk(r, 7) {
			out = append(out, list(`{"records": [`, part, ", ", "]}\n")...)
		}
		return out
	},
	"indented objects": func(r [][]byte) (out []byte) {
		for _, record := range r {
			out = append(append(out, indented(record, "    ")...), '\n')
		}
		return out
	},
}

func list(before string, records [][]byte, between, after string) []byte {
	return []byte(before + string(bytes.Join(records, []byte(between))) + after)
}

func records(dialect string, events []simulate.Event) [][]byte {
	return bytes.Split(bytes.TrimSpace(Render(dialect, events)), []byte("\n"))
}

func gzipped(content []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(content)
	_ = w.Close()
	return out.Bytes()
}

func zstded(content []byte) []byte {
	w, _ := zstd.NewWriter(nil)
	return w.EncodeAll(content, nil)
}

func encoded(e encoding.Encoding) func([]byte) []byte {
	return func(content []byte) []byte {
		out, _ := e.NewEncoder().Bytes(content)
		return out
	}
}

var encodings = map[string]func([]byte) []byte{
	"as is": slices.Clone[[]byte], "gzip": gzipped, "zstd": zstded,
	"two gzip members":  func(c []byte) []byte { return append(gzipped(c[:len(c)/2]), gzipped(c[len(c)/2:])...) },
	"byte-order mark":   encoded(unicode.UTF8BOM),
	"UTF-16LE":          encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"UTF-16BE, no mark": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
	"Windows-1252":      encoded(charmap.Windows1252),
	"CRLF":              func(c []byte) []byte { return bytes.ReplaceAll(c, []byte("\n"), []byte("\r\n")) },
}

func tables(events []simulate.Event) map[string][]byte {
	edit := func(change func(row []string, header bool) []string) (rows [][]string) {
		for i, row := range Cells(events) {
			rows = append(rows, change(row, i == 0))
		}
		return rows
	}
	plain := Render("csv", events)
	return map[string][]byte{
		"commas": plain, "tabs": CSV(Cells(events), '\t'), "semicolons": CSV(Cells(events), ';'),
		"spaces after commas":  bytes.ReplaceAll(plain, []byte(",2.0,"), []byte(", 2.0, ")),
		"title and empty rows": slices.Concat([]byte("Audit export,,\n\n"), plain, []byte(",,,\n\n")),
		"joined files":         slices.Concat(Render("csv", events[:5]), Render("csv", events[5:])),
		"reversed, in capitals": CSV(edit(func(row []string, header bool) []string {
			slices.Reverse(row)
			if header {
				return strings.Split(strings.ToUpper(strings.Join(row, " ")), " ")
			}
			return row
		}), ','),
		"other columns, with line breaks": CSV(edit(func(row []string, header bool) []string {
			if header {
				return append(row[1:], "note")
			}
			row[12] = string(indented([]byte(row[12]), " "))
			return append(row[1:], "two\nlines, \"quoted\"")
		}), ','),
		"Spark's backslashes": bytes.ReplaceAll(bytes.ReplaceAll(plain, []byte(`\`), []byte(`\\`)), []byte(`""`), []byte(`\"`)),
	}
}

func allForms(events []simulate.Event, dialect func() string) map[string][]byte {
	forms := tables(events)
	for _, name := range slices.Sorted(maps.Keys(framings)) {
		forms[name] = framings[name](records(dialect(), events))
	}
	return forms
}

func TestEveryFormGivesTheSameEvents(t *testing.T) {
	events, r := sample(1, 220), rand.New(rand.NewPCG(1, 1)) // more than one chunk
	for form, content := range allForms(events, func() string { return Dialects[r.IntN(5)] }) {
		for name, save := range encodings {
			o := read(save(content))
			o.expect(t, form+", "+name, events)
		}
	}
}

func TestAGrowingFileGivesEachRecordOnce(t *testing.T) {
	Slow(t, "it reads files at every length")
	for seed := range uint64(8) {
		events := sample(seed, 12)
		for form, content := range allForms(events, func() string { return Dialects[seed%5] }) {
			var o outcome
			r := rand.New(rand.NewPCG(seed, 2))
			for size := 0; size < len(content); {
				size = min(size+1+r.IntN(r.IntN(900)+1), len(content))
				reader := frame.NewReader(bytes.NewReader(content[:size]), frame.Options{Settled: size == len(content)})
				if start := max(0, o.end.Offset-frame.TailSize) * r.Int64N(2); o.end.Offset > 0 {
					var err error
					reader, err = frame.Resume(bytes.NewReader(content[start:size]), start, o.end,
						frame.Options{Settled: size == len(content)})
					Must(t, err)
				}
				o.drain(reader)
			}
			o.expect(t, fmt.Sprint(form, " with seed ", seed), events)
		}
	}
}

func TestResumeNoticesAChange(t *testing.T) {
	content := Lines(sample(1, 50)...)
	end := read(content).end
	for at, start := range map[int]int64{10: 0, len(content) - 10: end.Offset - frame.TailSize} {
		changed := slices.Clone(content)
		changed[at]++
		_, err := frame.Resume(bytes.NewReader(changed[start:]), start, end, settled)
		Equal(t, "error", err, frame.ErrChanged)
	}
}

func TestABrokenConnectionIsNotTheEndOfTheFile(t *testing.T) {
	for _, content := range [][]byte{Lines(sample(1, 50)...), gzipped(Lines(sample(1, 50)...)), Render("csv", sample(1, 50))} {
		for _, size := range []int{0, 3, 40, len(content) / 2} {
			var o outcome
			o.drain(frame.NewReader(io.MultiReader(bytes.NewReader(content[:size]), iotest.ErrReader(io.ErrUnexpectedEOF)), settled))
			Equal(t, "error", o.err, io.ErrUnexpectedEOF)
			Equal(t, "rejects", len(o.rejects), 0)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, content := range allForms(sample(1, 6), func() string { return "delivery" }) {
		f.Add(content[:min(len(content), 2500)], uint16(700))
	}
	f.Add(zstded(Lines(sample(1, 1)...)), uint16(9))
	f.Add([]byte("PAR1\x00\x00\x00\x00PAR1"), uint16(9))
	f.Fuzz(func(t *testing.T, content []byte, cut uint16) {
		Equal(t, "error", read(content).err, io.EOF)
		var o outcome
		o.drain(frame.NewReader(bytes.NewReader(content[:int(cut)%(len(content)+1)]), frame.Options{}))
		if o.end.Offset > 0 {
			reader, err := frame.Resume(bytes.NewReader(content), 0, o.end, settled)
			Must(t, err)
			o.drain(reader)
			Equal(t, "error after resuming", o.err, io.EOF)
		}
	})
}

// FuzzJSONNeighbours puts anything between two events: both must come through.
func FuzzJSONNeighbours(f *testing.F) {
	for _, junk := range []string{`{"a":`, `{"a":"`, `[`, `{"a":[`, `]}`, "\x00", `{"records":[{}],`, `{"a":{"b":1}`} {
		f.Add([]byte(junk))
	}
	events := sample(1, 2)
	f.Fuzz(func(t *testing.T, junk []byte) {
		o := read(slices.Concat(Lines(events[0]), junk, []byte("\n"), Lines(events[1])))
		if want := describe(events); len(o.events) < 2 || o.events[0] != want[0] || o.events[len(o.events)-1] != want[1] {
			t.Fatalf("events %q, rejects %q", o.events, o.rejects)
		}
	})
}

// FuzzCSVCells checks that the CSV reader gives back what encoding/csv wrote.
func FuzzCSVCells(f *testing.F) {
	f.Add("a,\"b\"\n", `\"`, uint8(0))
	f.Add(" x;", "\t", uint8(1))
	f.Fuzz(func(t *testing.T, request, note string, separator uint8) {
		if !utf8.ValidString(request) || slices.Contains([]string{"null", "NULL", `\N`}, request) || strings.HasPrefix(request, "'") {
			return // these cells mean something else
		}
		o := read(CSV([][]string{{"event_time", "service_name", "note", "action_name", "request_id"},
			{"1767225600", "s", note, "a", request}, {"1767225600", "s", "", "b", ""}}, rune(",;\t"[separator%3])))
		at := time.Unix(1767225600, 0)
		o.expect(t, "cells", []simulate.Event{{Time: at, Workspace: "0", Action: "a", RequestID: request},
			{Time: at, Workspace: "0", Action: "b"}})
	})
}
