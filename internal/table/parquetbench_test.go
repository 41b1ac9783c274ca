package table

import (
	"io"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/eventtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// BenchmarkWritingADay gives the cost of the Parquet writer alone.
func BenchmarkWritingADay(b *testing.B) {
	events := eventtest.DecodeAll(b, string(Lines(simulate.NewAccount(1, 3).Events(25_000, testNoon, 12*time.Hour)...)))
	encoder := Events()
	var row []byte
	for b.Loop() {
		file := newFileWriter(io.Discard, encoder.Schema)
		for i := range events {
			row = encoder.Append(row[:0], &events[i])
			if err := file.add(row); err != nil {
				b.Fatal(err)
			}
		}
		Must(b, file.close())
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(events)), "ns/event")
}
