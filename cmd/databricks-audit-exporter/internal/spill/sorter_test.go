package spill

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestSortingAcrossManyRuns(t *testing.T) {
	s := Sorter{runSize: 1_000}
	r := rand.New(rand.NewPCG(1, 1))
	var want, got []string
	for i := range 3000 {
		key := fmt.Sprint(r.IntN(3), " a long common part ", r.IntN(1000), " ", i, ".")
		want = append(want, key+key)
		Must(t, s.Add([]byte(key), []byte(key)))
	}
	Equal(t, "it went to the disk", len(s.runEnds) > 50, true)
	Must(t, s.Drain(t.Context(), func(key, value []byte) error {
		got = append(got, string(key)+string(value))
		return nil
	}))
	slices.Sort(want)
	Equal(t, "all, in order", slices.Equal(got, want), true)
}

func TestSumsAreExactBeyondTheirBudget(t *testing.T) {
	sums := Sums{budget: 4_000}
	r := rand.New(rand.NewPCG(1, 1))
	want := map[string]Sum{}
	for range 5000 {
		name, at := fmt.Sprint("t", r.IntN(400)), time.Unix(r.Int64N(1e6), r.Int64N(1e9)).UTC()
		one := Sum{Note: at.String()}
		one.Add(at)
		sums.At(name, "a\x00b").Merge(one)
		total := want[name]
		total.Merge(one)
		want[name] = total
	}
	Equal(t, "it went to the disk", len(sums.older.runEnds) > 10, true)
	var names []string
	Must(t, sums.Drain(t.Context(), func(fields []string, sum Sum) error {
		names = append(names, fields[0])
		Equal(t, "fields", len(fields), 2)
		Equal(t, fields[0], sum, want[fields[0]])
		Equal(t, "the note is the latest event's", sum.Note, sum.Last.String())
		return nil
	}))
	Equal(t, "each once, in order", slices.Equal(names, slices.Sorted(maps.Keys(want))), true)
}

func TestSumsFailWithoutATemporaryFolder(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	sums := Sums{budget: 400}
	for i := range 100 {
		sums.At(fmt.Sprint(i)).Count++
	}
	Contains(t, fmt.Sprint(sums.Drain(t.Context(), func([]string, Sum) error { return nil })), "TMPDIR")
}
