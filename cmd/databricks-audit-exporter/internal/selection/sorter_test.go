package selection

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestSortingAcrossManyRuns(t *testing.T) {
	s := sorter{runSize: 2_000}
	r := rand.New(rand.NewPCG(1, 1))
	defer s.reset()
	var want, got []int64
	for i := range uint64(3000) {
		at := time.UnixMilli(1767225600000 + r.Int64N(1000)).UTC()
		e := audit.Event{Time: at, Service: "s", Action: "a", Fingerprint: audit.Fingerprint{Lo: i}}
		want = append(want, e.Time.UnixMilli()*10_000+int64(i))
		Must(t, s.add(&e))
	}
	Equal(t, "it went to the disk", len(s.runEnds) > 50, true)
	Must(t, s.drain(t.Context(), func(record []byte) error {
		var e audit.Event
		Must(t, parseRecord(record, &e))
		got = append(got, e.Time.UnixMilli()*10_000+int64(e.Fingerprint.Lo))
		return nil
	}))
	slices.Sort(want)
	Equal(t, "all, in order", slices.Equal(got, want), true)
}
