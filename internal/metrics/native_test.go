package metrics_test

import (
	"fmt"
	"slices"
	"testing"

	dto "github.com/prometheus/client_model/go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func durations(t *testing.T, r *rig.Rig) *dto.Histogram {
	t.Helper()
	families, err := r.Service.Registry.Gather()
	Must(t, err)
	i := slices.IndexFunc(families, func(f *dto.MetricFamily) bool { return f.GetName() == "databricks_audit_operation_duration_seconds" })
	Equal(t, "series", len(families[i].Metric), 1)
	return families[i].Metric[0].Histogram
}

// nativeCounts returns the buckets that are not empty, by their index.
func nativeCounts(h *dto.Histogram) map[int32]int64 {
	counts := map[int32]int64{}
	deltas := h.PositiveDelta
	var index int32
	var count int64
	for _, span := range h.PositiveSpan {
		index += span.GetOffset()
		for range span.GetLength() {
			count += deltas[0]
			deltas = deltas[1:]
			if count > 0 {
				counts[index] = count
			}
			index++
		}
	}
	return counts
}

func TestNativeBucketsStandBesideClassicOnes(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	var events []simulate.Event
	for _, seconds := range []string{"0", "1", "1.05", "4", "4", "100000"} {
		events = append(events, r.Account.Event(r.Now(), "notebook", "runCommand", "executionTime", seconds))
	}
	b.Put("a.json", Lines(events...))
	r.Start().Poll()

	h := durations(t, r.Start())
	Equal(t, "schema, zeros and count", fmt.Sprint(h.GetSchema(), h.GetZeroCount(), h.GetSampleCount()), "3 1 6")
	Equal(t, "native buckets", fmt.Sprint(nativeCounts(h)), "map[0:1 1:1 16:2 133:1]")
	r.Scrape().Expect(t, 5, "operation_duration_seconds_bucket", "le=5")

	r.Rising = Rising{}
	r.Args = append(r.Args, rig.ConfigFile(t, "metrics: {drop_labels: [user_class], buckets: {operation_duration_seconds: [7]}}"))
	r.Start().Poll()
	Equal(t, "after a change of config", fmt.Sprint(nativeCounts(durations(t, r.Start()))), "map[0:1 1:1 16:2 133:1]")

	r.Args = []string{b.URL, rig.ConfigFile(t, "metrics: {native_histograms: false}")}
	Equal(t, "the schema when they are off", durations(t, r.Start()).Schema, nil)
}
