package exporter_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// findingsByRule leaves out the rules without any.
func findingsByRule(scrape testkit.Scrape) map[string]float64 {
	counts := map[string]float64{}
	for _, sample := range scrape.Select("detections_total") {
		if sample.Value > 0 {
			counts[sample.Labels["rule"]] = sample.Value
		}
	}
	return counts
}

func TestServeAndScanFindTheSameThroughRestartsAndLateFiles(t *testing.T) {
	bucket := testkit.Folder(t)
	r := rig.New(t, bucket.URL)
	r.Wait(time.Until(rig.LastDay))
	company := simulate.NewCompany(1, r.Now())
	ordinary, attacks := company.OrdinaryWork(), company.Attacks()

	// The history is there at the start, and the last week comes day by day.
	delivered := 0
	for i, attack := range attacks {
		if first := attack.Events[:1]; first[0].Time.Before(r.Now().Add(-7 * rig.Day)) {
			bucket.PutAll(testkit.Files(fmt.Sprint("early", i), first))
		}
	}
	for daysLeft := 7; daysLeft >= 0; daysLeft-- {
		midnight := r.Now().Truncate(rig.Day).Add(-time.Duration(daysLeft-1) * rig.Day)
		end, _ := slices.BinarySearchFunc(ordinary, midnight, func(e simulate.Event, at time.Time) int { return e.Time.Compare(at) })
		bucket.PutAll(testkit.Files("ordinary", ordinary[delivered:end]))
		delivered = end
		r.Start().Sweep()
	}
	before := findingsByRule(r.Scrape())

	// Each attack comes days late, in two halves with a restart between them.
	for half := range 2 {
		for i, attack := range attacks {
			middle := len(attack.Events) / 2
			events := [][]simulate.Event{attack.Events[:middle], attack.Events[middle:]}[half]
			bucket.PutAll(testkit.Files(fmt.Sprint("late", i, "-", half), events))
		}
		r.Start().Sweep()
	}
	served := findingsByRule(r.Scrape())
	for _, attack := range attacks {
		if served[attack.Rule] <= before[attack.Rule] {
			t.Errorf("serve missed %q", attack.Name)
		}
	}
	testkit.Equal(t, "findings of scan", fmt.Sprint(findingsByRule(rig.Scanned(t, bucket.URL))), fmt.Sprint(served))
}

// The rules would miss the past in the large source if the small one ran ahead.
func TestAFirstPassReadsAllSourcesOldestDayFirst(t *testing.T) {
	large, small := testkit.Folder(t), testkit.Folder(t)
	r := rig.New(t, large.URL, small.URL)
	for age := range time.Duration(10) {
		large.PutAll(testkit.Files("a", r.Account.Events(500, r.Now().Truncate(rig.Day).Add(-age*rig.Day-time.Hour), time.Hour)))
		small.PutAll(testkit.Files("b", r.Account.Events(1, r.Now().Truncate(rig.Day).Add(-age*rig.Day-time.Hour), time.Hour)))
	}
	var days []int64
	r.WrapSink = func(pipeline.Sink) pipeline.Sink {
		return pipeline.SinkFunc(func(b *pipeline.Batch) error {
			for _, e := range b.Accepted {
				days = append(days, e.Time.Truncate(rig.Day).Unix())
			}
			return nil
		})
	}
	r.Start().Poll()
	testkit.Equal(t, "events", len(days), 5010)
	testkit.Equal(t, "they come by day", slices.IsSorted(days), true)
}
