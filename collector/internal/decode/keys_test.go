package decode

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// walk returns what a Decoder takes from an object, and how the scan ends.
func walk(d *Decoder, s string) (taken string, end int, st jsonscan.Status) {
	arena := &Arena{}
	d.begin(&File{}, arena)
	end, st = d.object(&d.recordKeys, s, 0, 0)
	return strings.Join(d.values[:], "|") + fmt.Sprint(arena.params), end, st
}

// checkWalk compares a Decoder that has seen other text with a new one, and both with a plain scan and encoding/json.
func checkWalk(t *testing.T, trained *Decoder, s string) {
	t.Helper()
	want, wantEnd, wantStatus := walk(NewDecoder(pipeline.NewWorker(nil, nil)), s)
	if end, st := jsonscan.Value(s, 0, 0); end != wantEnd || st != wantStatus {
		t.Fatalf("%q: status %d at %d, but Value gives %d at %d", s, wantStatus, wantEnd, st, end)
	}
	valid := wantStatus == jsonscan.OK && jsonscan.Space(s, wantEnd) == len(s)
	if wantStatus != jsonscan.TooDeep && valid != json.Valid([]byte(s)) {
		t.Fatalf("%q: encoding/json disagrees with status %d", s, wantStatus)
	}
	for range 2 { // The second time, it knows the steps.
		if got, end, st := walk(trained, s); got != want || end != wantEnd || st != wantStatus {
			t.Fatalf("%q: %q and status %d at %d, want %q and %d at %d", s, got, st, end, want, wantStatus, wantEnd)
		}
	}
}

var walkSeeds = []string{
	`{"orgId":"b","x":12,"response":{"n":null,"result":{}},"version":"\"\\\/\b\u00e9é","requestParams":{"k":"long long","t":true}}`,
	"{ \"time\" : 1.5e3 ,\n\"properties\" : { \"\\u0069dentity\" : { } } , \"l\" : [ { } ] , \"p\":{\"q\":-1}\t}",
	`{"` + strings.Repeat("k", 70) + `":` + strings.Repeat("7", 33) + `,"identity":"s","response":null}`,
	`{}`,
}

func FuzzKeys(f *testing.F) {
	for _, seed := range walkSeeds {
		f.Add(seed, seed, uint8(0))
	}
	f.Fuzz(func(t *testing.T, before, s string, cut uint8) {
		if !strings.HasPrefix(before, "{") || !strings.HasPrefix(s, "{") {
			return
		}
		d := NewDecoder(pipeline.NewWorker(nil, nil))
		walk(d, before)
		checkWalk(t, d, s)
		checkWalk(t, d, s[:max(1, len(s)-int(cut))])
	})
}

func TestEveryByteInEveryPosition(t *testing.T) {
	if testing.Short() {
		t.Skip("it decodes 80,000 records")
	}
	for _, seed := range walkSeeds {
		for at := 1; at < len(seed); at++ {
			d := NewDecoder(pipeline.NewWorker(nil, nil))
			checkWalk(t, d, seed)
			checkWalk(t, d, seed[:at])
			for c := range 256 {
				checkWalk(t, d, seed[:at]+string([]byte{byte(c)})+seed[at+1:])
			}
		}
	}
}

func TestRecordsThatNestTooDeep(t *testing.T) {
	d := NewDecoder(pipeline.NewWorker(nil, nil))
	for _, innermost := range []string{`{"x":1}`, `{"requestParams":{}}`} {
		for depth, want := range map[int]jsonscan.Status{jsonscan.MaxDepth: jsonscan.OK, jsonscan.MaxDepth + 1: jsonscan.TooDeep} {
			outer := depth - strings.Count(innermost, "{")
			s := strings.Repeat(`{"properties":`, outer) + innermost + strings.Repeat("}", outer)
			if _, _, st := walk(d, s); st != want {
				t.Errorf("depth %d: status %d, want %d", depth, st, want)
			}
			checkWalk(t, d, s)
		}
	}
}

func TestEndlessKeysAreBounded(t *testing.T) {
	var members []string
	for i := range 2*maxKeys + 1 {
		members = append(members, fmt.Sprintf(`"k%d":%[1]d`, i))
	}
	d := NewDecoder(pipeline.NewWorker(nil, nil))
	checkWalk(t, d, "{"+strings.Join(members, ",")+"}")
	for _, member := range members {
		checkWalk(t, d, "{"+member+"}")
		if keys := &d.recordKeys; len(keys.byName) > maxKeys || len(keys.start.steps) > maxStepsPerKey {
			t.Fatalf("it holds %d keys, and %d first steps", len(keys.byName), len(keys.start.steps))
		}
	}
}
