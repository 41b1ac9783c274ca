package table

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// randomEvents returns events a second apart. Every field is sometimes empty, and actors come in runs.
func randomEvents(n int) []audit.Event {
	random := rand.New(rand.NewPCG(1, 2))
	word := func(prefix string) string {
		if n := random.IntN(8); n > 0 {
			return prefix + strconv.Itoa(n)
		}
		return ""
	}
	events := make([]audit.Event, n)
	for i := range events {
		e := &events[i]
		for _, f := range eventFields {
			if f.stored != nil {
				*f.stored(e) = word(f.path())
			}
		}
		e.Time = time.Date(2026, 3, 1, 0, 0, i, 1000, time.UTC)
		e.Fingerprint = audit.Fingerprint{Hi: random.Uint64(), Lo: random.Uint64()}
		e.Actor = fmt.Sprint("user", i/500)
		e.RequestID = fmt.Sprintf("%x%x", random.Uint64(), random.Uint64())
		e.Status = audit.None
		if i%3 > 0 {
			e.StatusCode = 200 * (i % 3)
			e.Status = strconv.Itoa(e.StatusCode)
		}
		for key := range random.IntN(4) {
			e.Params = append(e.Params, audit.NewParam(fmt.Sprint("key", 3-key), word("value")))
		}
		if i%50 == 0 {
			e.MoreSecurables = []audit.Securable{{Type: "table", Name: word("a.b.c")}}
		}
	}
	return events
}

func readableFile(t *testing.T, events []audit.Event) []byte {
	t.Helper()
	var content bytes.Buffer
	writer := NewParquet(&content, NewProvenance(privacy.All, privacy.NewPolicy(privacy.All, nil)))
	for i := range events {
		testkit.Must(t, writer.Write(&events[i]))
	}
	testkit.Must(t, writer.Close())
	return content.Bytes()
}

// countingReader counts the requests for a file, and their bytes.
type countingReader struct {
	*bytes.Reader
	requests, bytes int
}

func (c *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	c.requests++
	c.bytes += len(p)
	return c.Reader.ReadAt(p, offset)
}

// readMatching returns the matching events as JSON, in time order.
func readMatching(content []byte, q Query) (lines []string, cost *countingReader, err error) {
	cost = &countingReader{Reader: bytes.NewReader(content)}
	reader, err := NewReader(cost, int64(len(content)))
	if err != nil {
		return nil, cost, err
	}
	var events []audit.Event
	for group := range reader.Spans() {
		err = errors.Join(err, reader.Events(group, q, func(batch []pipeline.Event) error {
			for _, e := range batch {
				events = append(events, e.Event)
			}
			return nil
		}))
	}
	slices.SortFunc(events, func(a, b audit.Event) int { return a.Time.Compare(b.Time) })
	return asJSON(events), cost, err
}

func asJSON(events []audit.Event) (lines []string) {
	for i := range events {
		lines = append(lines, string(AppendJSON(nil, &events[i])))
	}
	return lines
}

func is(want string) func(string) bool { return func(value string) bool { return value == want } }

func TestReadingGivesWhatWasWrittenAndFetchesLittleElse(t *testing.T) {
	events := randomEvents(40_000)
	content := readableFile(t, events)
	for name, c := range map[string]struct {
		query       Query
		keep        func(audit.Event) bool
		mostPercent int
	}{
		"everything": {Query{}, func(audit.Event) bool { return true }, 110},
		"a period": {
			Query{Period: Period{events[35_000].Time, events[35_100].Time}},
			func(e audit.Event) bool { return e.Actor == "user70" && e.Time.Before(events[35_100].Time) }, 25,
		},
		"an actor": {
			Query{Conditions: []Condition{{ActorPath: is("user7"), RunByPath: is("user7")}}},
			func(e audit.Event) bool { return e.Actor == "user7" }, 35,
		},
		"two conditions": {
			Query{Conditions: []Condition{{ActorPath: is("user7"), TokenPath: is("token_id1")}, {ServicePath: is("service_name2")}}},
			func(e audit.Event) bool {
				return (e.Actor == "user7" || e.TokenID == "token_id1") && e.Service == "service_name2"
			}, 120,
		},
		"nobody": {Query{Conditions: []Condition{{ActorPath: is("nobody")}}}, func(audit.Event) bool { return false }, 5},
	} {
		got, cost, err := readMatching(content, c.query)
		testkit.Must(t, err)
		want := asJSON(slices.DeleteFunc(slices.Clone(events), func(e audit.Event) bool { return !c.keep(e) }))
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %d events, want %d\n%.900s\n%.900s", name, len(got), len(want), fmt.Sprint(got), fmt.Sprint(want))
		}
		if percent := 100 * cost.bytes / len(content); percent > c.mostPercent || cost.requests > 20 {
			t.Errorf("%s: fetched %d%% of the file in %d requests", name, percent, cost.requests)
		}
	}
}

func TestABriefReadLeavesOutTheDetails(t *testing.T) {
	got, _, err := readMatching(readableFile(t, randomEvents(100)), Query{Brief: true})
	testkit.Must(t, err)
	testkit.Contains(t, strings.Join(got, "\n"), `"actor":"user0"`, `"securable_name":"securable_name1"`, `"status_code":400`)
	testkit.Lacks(t, strings.Join(got, "\n"), `"key3"`, `"request_id":"`)

	events := randomEvents(100)
	ofOneActor := Condition{ActorPath: func(actor string) bool { return actor == "user0" }}
	got, _, err = readMatching(readableFile(t, events), Query{Brief: true, Detailed: ofOneActor})
	testkit.Must(t, err)
	whole := asJSON(events)
	for _, row := range got {
		testkit.Equal(t, "it is whole: "+row, slices.Contains(whole, row), strings.Contains(row, `"actor":"user0"`))
	}
}

func TestAnotherWritersFileIsForeign(t *testing.T) {
	type row struct {
		Action string `parquet:"action_name"`
	}
	var content bytes.Buffer
	keptKey := parquet.KeyValueMetadata("databricks_audit.layout", currentLayout)
	testkit.Must(t, parquet.Write(&content, []row{{"login"}}, keptKey))
	_, _, err := readMatching(content.Bytes(), Query{})
	testkit.Equal(t, "error", err, errForeign)
}

func TestDamageToAPageIsAnErrorAndNeverAWrongEvent(t *testing.T) {
	events := randomEvents(300)
	content := readableFile(t, events)
	want := asJSON(events)
	failures := 0
	for at := 4; at < len(content)/2; at += 97 {
		damaged := slices.Clone(content)
		damaged[at] ^= 0x55
		got, _, err := readMatching(damaged, Query{})
		if err != nil {
			failures++
		} else if !slices.Equal(got, want) {
			t.Errorf("damage to byte %d changed the events in silence", at)
		}
	}
	testkit.Equal(t, "damage was noticed", failures > 50, true)
}
