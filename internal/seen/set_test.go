package seen

import (
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// stored is a Set with its ledger.
type stored struct {
	*Set
	t     *testing.T
	state *ledger.Ledger
}

func newStored(t *testing.T) *stored {
	state, err := ledger.Temporary()
	Must(t, err)
	t.Cleanup(func() { Must(t, state.Close()) })
	s := &stored{t: t, state: state}
	s.restart()
	return s
}

func (s *stored) restart() {
	Must(s.t, s.state.View(func(tx *ledger.Tx) { s.Set = Load(s.state, tx) }))
}

func (s *stored) commit() {
	var changes ledger.Changes
	s.Save(&changes)
	Must(s.t, s.state.Update(func(tx *ledger.Tx) { tx.Apply(&changes) }))
}

func (s *stored) expect(when string, minute int, fingerprint uint64, want Verdict) {
	s.t.Helper()
	got, err := s.Add(&audit.Event{Time: newYear.Add(time.Duration(minute) * time.Minute), Fingerprint: audit.Fingerprint{Lo: fingerprint}})
	Must(s.t, err)
	Equal(s.t, when, got, want)
}

func TestFingerprintsOutlastTheCache(t *testing.T) {
	s := newStored(t)
	s.expect("at first", 2, 7, Fresh)
	s.expect("in another minute", 1, 7, Fresh)
	s.expect("in the cache", 2, 7, Duplicate)

	s.commit()
	s.expect("after the commit", 4, 7, Fresh)
	s.Trim()
	Equal(t, "minutes that stay", len(s.minutes), 1)
	s.expect("in the one that is not saved", 4, 7, Duplicate)
	s.expect("in a later minute", 3, 7, Fresh)
	s.expect("in the newest stored minute", 2, 7, Duplicate)
	s.expect("in an older one", 1, 7, Duplicate)

	s.commit()
	s.restart()
	s.expect("after a restart", 3, 7, Duplicate)
}

func TestACrowdedMinuteHasNoRepeatsAndIsDropped(t *testing.T) {
	s := newStored(t)
	for _, want := range []Verdict{Fresh, Duplicate} {
		for i := range uint64(20_000) {
			s.expect("in a crowded minute", 0, (i+1)*0x9e3779b97f4a7c15, want)
		}
		s.expect("on the next day", minutesPerDay, 7, want)
	}
	s.DropBefore(ingest.DayOf(newYear) + 1)
	Equal(t, "fingerprints in memory", s.cached, 1+minuteCost)
	s.expect("on the day that was dropped", 0, 7, Forgotten)
	s.expect("on the day that stays", minutesPerDay, 7, Duplicate)
}
