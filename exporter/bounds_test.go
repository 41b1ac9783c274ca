package exporter_test

import (
	"fmt"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// BenchmarkStateOverTime lives through 10 million events in 90 days, with the default horizon of 30.
func BenchmarkStateOverTime(b *testing.B) {
	const perDay, deliveries = 111_000, 4
	bucket := Folder(b)
	r := rig.New(b, bucket.URL).Start()
	for d := 1; d <= 90; d++ {
		for i := range deliveries {
			r.Wait(rig.Day / deliveries)
			bucket.PutAll(Files(fmt.Sprint(i, "-", d), r.Account.Events(perDay/deliveries, r.Now(), rig.Day/deliveries)))
			Must(b, r.Service.Collector.Once(b.Context()))
		}
		if d%30 == 0 {
			b.ReportMetric(float64(r.Service.Stage.Ledger.Size())/(30*perDay), fmt.Sprintf("bytes/event@day%d", d))
		}
	}
	r.Scrape().Expect(b, 90*perDay, "events_total")
}

func BenchmarkFollowingALargeFile(b *testing.B) {
	bucket := Folder(b)
	r := rig.New(b, bucket.URL)
	source := r.Metered()
	bucket.Append("audit.json", Lines(r.Events(100_000, 0)...))
	r.Start().Poll()
	source.Bytes.Store(0)
	for b.Loop() {
		bucket.Append("audit.json", Lines(r.Events(1, 0)...))
		Must(b, r.Service.Collector.Once(b.Context()))
	}
	b.ReportMetric(float64(source.Bytes.Load())/float64(b.N), "bytes-read/line")
}
