package decode_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/valyala/fastjson"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/decode"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

var (
	jsonDialects = Dialects[:5]
	newYear      = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
)

func awkwardText(r *rand.Rand) string {
	pieces := []string{"a", "Z", " ", `"`, `\`, "\n", "\x00", "é", "😀", "<", "{", `"actionName":"x"`, "\u2028", ",", "null"}
	var b strings.Builder
	for range r.IntN(30) {
		b.WriteString(pieces[r.IntN(len(pieces))])
	}
	return b.String()
}

// reshuffle writes an object again with its keys in another order, and with space between its tokens.
func reshuffle(t *testing.T, r *rand.Rand, line []byte) string {
	t.Helper()
	var o Object
	Must(t, json.Unmarshal(line, &o))
	var members []string
	for _, key := range slices.Sorted(maps.Keys(o)) {
		space := strings.Repeat(" ", r.IntN(2))
		members = append(members, fmt.Sprintf("%s%q%s:%s%s", space, key, space, space, o[key]))
	}
	r.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return "{" + strings.Join(members, ",") + "}"
}

func TestEveryDialectGivesBackWhatWasWritten(t *testing.T) {
	for seed, dialect := range jsonDialects {
		r := rand.New(rand.NewPCG(uint64(seed), 0))
		decoder := decode.NewDecoder(pipeline.NewWorker(nil, nil))
		for _, want := range simulate.NewAccount(uint64(seed), 3).Events(2000, newYear, time.Hour) {
			want.UserAgent = awkwardText(r)
			want.Params = append(want.Params, "k"+awkwardText(r), awkwardText(r))
			line := reshuffle(t, r, Render(dialect, []simulate.Event{want}))
			var e, again pipeline.Event
			if fault := decoder.Decode(line, &decode.File{}, &decode.Arena{}, &e); fault != nil {
				t.Fatalf("%v: %s", fault, line)
			}
			Equal(t, line, [...]string{e.Workspace, e.Service, e.Action, e.UserClass, e.Email, e.UserAgent, e.Address,
				e.Session, e.RequestID, e.ErrorMessage, e.Result},
				[...]string{want.Workspace, want.Service, want.Action, want.Class, want.Actor, want.UserAgent, want.Address,
					want.Session, want.RequestID, want.ErrorMessage, want.Result})
			Equal(t, line, e.StatusCode, want.Status)
			Equal(t, line, e.Time, want.Time)
			Equal(t, line, e.Dialect, strings.Replace(dialect, "statement", "table", 1))
			for i := 0; i < len(want.Params); i += 2 {
				Equal(t, line, e.Params.Get(want.Params[i]), want.Params[i+1])
			}
			exported := string(table.AppendJSON(nil, &e.Event))
			Equal(t, exported, decoder.Decode(exported, &decode.File{}, &decode.Arena{}, &again), nil)
			Equal(t, "its export", string(table.AppendJSON(nil, &again.Event)), exported)
			if t.Failed() {
				return
			}
		}
	}
}

func FuzzDecoder(f *testing.F) {
	for _, dialect := range jsonDialects {
		for line := range bytes.Lines(Render(dialect, simulate.NewAccount(1, 2).Events(4, newYear, time.Hour))) {
			f.Add(string(bytes.TrimSpace(line)))
		}
	}
	f.Add(record(`"request_params":[["a","b"]],"time":"1/31/2026 9:30 PM","workspace_id":"1.5E+1","response":"{\"statusCode\":1,"`))
	warm := decode.NewDecoder(pipeline.NewWorker(nil, nil)) // what it remembers of earlier records must not matter
	f.Fuzz(func(t *testing.T, line string) {
		line = strings.Trim(line, " \t\r\n")
		e, fault := decodeWith(nil, line, "")
		var other pipeline.Event
		Equal(t, "the fault after other records", fmt.Sprint(warm.Decode(line, &decode.File{}, &decode.Arena{}, &other)),
			fmt.Sprint(fault))
		var members Object
		err := json.Unmarshal([]byte(line), &members)
		switch {
		case fault == nil && err != nil:
			t.Fatalf("accepted, but encoding/json says %v", err)
		case fault == nil:
			checkEvent(t, e, &other.Event)
			compareMembers(t, e, members, utf8.ValidString(line))
		case err == nil && members != nil && (fault.Reason == ingest.Truncated || strings.HasPrefix(fault.Cause, "invalid JSON")):
			t.Fatalf("valid JSON was refused: %v", fault)
		}
	})
}

func checkEvent(t *testing.T, e, other *audit.Event) {
	t.Helper()
	read, _ := e.SharingRead()
	for _, label := range []string{e.Workspace, e.Service, e.Action, e.Status, e.Securable.Type, e.Securable.Catalog, read.Share} {
		if len(label) > text.MaxLabel || !utf8.ValidString(label) || strings.ContainsFunc(label, unicode.IsControl) {
			t.Fatalf("%q is no label value", label)
		}
	}
	exported := table.AppendJSON(nil, e)
	Equal(t, "the event after other records", string(table.AppendJSON(nil, other)), string(exported))
	again, fault := decodeWith(nil, string(exported), "")
	if !json.Valid(exported) || !utf8.Valid(exported) || fault != nil || again.Fingerprint != e.Fingerprint {
		t.Fatalf("the export is not valid (%v): %s", fault, exported)
	}
}

// compareMembers compares the user agent and the parameters with encoding/json, where one key alone gives them.
func compareMembers(t *testing.T, e *audit.Event, members Object, validUTF8 bool) {
	t.Helper()
	byName := map[string][]json.RawMessage{}
	for key, value := range members {
		byName[text.FoldKey(key)] = append(byName[text.FoldKey(key)], value)
	}
	if !validUTF8 || byName["properties"] != nil {
		return
	}
	var agent string
	if values := byName["useragent"]; len(values) == 1 && json.Unmarshal(values[0], &agent) == nil {
		Equal(t, "user agent", e.UserAgent, agent)
	}
	var params map[string]string
	if values := byName["requestparams"]; len(values) == 1 && json.Unmarshal(values[0], &params) == nil {
		for key, value := range params {
			Equal(t, key, e.Params.Get(key), value)
		}
	}
}

func deliveryLines() (lines []string, size int) {
	content := string(Lines(simulate.NewAccount(1, 4).Events(2000, newYear, time.Hour)...))
	return strings.Split(strings.TrimSpace(content), "\n"), len(content) / 2000
}

func TestDecodingAllocatesNothing(t *testing.T) {
	lines, _ := deliveryLines()
	// Package audit allocates where it joins the parts of a securable's name, or unescapes one.
	lines = slices.DeleteFunc(lines, func(line string) bool {
		e, fault := decodeWith(nil, line, "")
		return fault == nil && (e.Securable.Type != "" || e.Target.Type != "")
	})
	Equal(t, "enough events are left", len(lines) > 100, true)
	decoder := decode.NewDecoder(pipeline.NewWorker(nil, nil))
	var arena decode.Arena
	var file decode.File
	var e pipeline.Event
	Equal(t, "allocations", testing.AllocsPerRun(3, func() {
		arena.Reset()
		for _, line := range lines {
			_ = decoder.Decode(line, &file, &arena, &e)
		}
	}), 0)
}

// BenchmarkScanner shows why the project has its own scanner. Ours does all of the
// decoding; the libraries only parse and hand over the same fields.
func BenchmarkScanner(b *testing.B) {
	lines, size := deliveryLines()
	run := func(name string, read func(line string) bool) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(size))
			for i := 0; b.Loop(); i++ {
				if !read(lines[i%len(lines)]) {
					b.Fatal("a line was refused")
				}
			}
		})
	}
	decoder := decode.NewDecoder(pipeline.NewWorker(nil, nil))
	arena := &decode.Arena{}
	e := &pipeline.Event{}
	file := &decode.File{}
	run("own", func(line string) bool {
		arena.Reset()
		return decoder.Decode(line, file, arena, e) == nil
	})
	var parser fastjson.Parser
	withFastjson := func(line string) bool {
		v, err := parser.Parse(line)
		n := v.GetInt("timestamp") + v.GetInt("response", "statusCode") + len(v.GetStringBytes("userIdentity", "email"))
		for _, key := range [...]string{"auditLevel", "orgId", "accountId", "sourceIPAddress", "userAgent", "sessionId",
			"serviceName", "actionName", "requestId"} {
			n += len(v.GetStringBytes(key))
		}
		v.GetObject("requestParams").Visit(func(key []byte, _ *fastjson.Value) { n += len(key) })
		return err == nil && n > 0
	}
	run("fastjson-unvalidated", withFastjson) // its parser lets bad escapes, numbers and control characters through
	run("fastjson", func(line string) bool { return fastjson.Validate(line) == nil && withFastjson(line) })
	run("encoding-json", func(line string) bool {
		var v struct {
			AuditLevel, OrgID, AccountID, SourceIPAddress, UserAgent, SessionID, ServiceName, ActionName, RequestID string

			Timestamp     int64
			UserIdentity  struct{ Email string }
			RequestParams map[string]string
			Response      struct{ StatusCode int }
		}
		return json.Unmarshal([]byte(line), &v) == nil
	})
}
