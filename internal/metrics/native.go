package metrics

import (
	"maps"
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	nativeTable ledger.Table = "native"

	// nativeSchema 3 makes each bucket 9% wider than the one before.
	nativeSchema       = 3
	bucketsPerDoubling = 1 << nativeSchema
	// Smaller values count as zero, which bounds the number of buckets. Event times are in milliseconds.
	zeroThreshold = 1.0 / 1024
)

// nativeBuckets are the exponential buckets of a native histogram.
type nativeBuckets struct {
	zero   int64
	counts map[int]int64 // by Prometheus' bucket index
}

func (b *nativeBuckets) add(value float64, n int64) {
	if value <= zeroThreshold {
		b.zero += n
	} else {
		b.addToBucket(int(math.Ceil(math.Log2(value)*bucketsPerDoubling)), n)
	}
}

func (b *nativeBuckets) addToBucket(index int, n int64) {
	if b.counts == nil {
		b.counts = map[int]int64{}
	}
	b.counts[index] += n
}

// addClassic adds observations of which only their classic buckets are known, as in a format 1 ledger.
// Each counts at its bucket's upper bound, or at twice the last bound.
func (b *nativeBuckets) addClassic(bounds []float64, counts []uint64) {
	for i, n := range counts {
		switch {
		case n == 0:
		case i < len(bounds):
			b.add(bounds[i], int64(n))
		default:
			b.add(2*bounds[len(bounds)-1], int64(n))
		}
	}
}

func (b *nativeBuckets) clone() *nativeBuckets {
	return &nativeBuckets{zero: b.zero, counts: maps.Clone(b.counts)}
}

func (b *nativeBuckets) encode() (w ledger.Writer) {
	w.Int(b.zero)
	for index, n := range b.counts {
		w.Int(int64(index))
		w.Int(n)
	}
	return w
}

// addStored adds what encode wrote.
func (b *nativeBuckets) addStored(r *ledger.Reader) {
	b.zero += r.Int()
	for r.More() {
		b.addToBucket(int(r.Int()), r.Int())
	}
}

// histogram returns the native part of a histogram's sample.
func (b *nativeBuckets) histogram(count uint64, sum float64) (*dto.Histogram, error) {
	desc := prometheus.NewDesc("native", "", nil, nil)
	metric, err := prometheus.NewConstNativeHistogram(desc, count, sum, b.counts, nil, uint64(b.zero), nativeSchema, zeroThreshold, time.Time{})
	if err != nil {
		return nil, err
	}
	var written dto.Metric
	if err := metric.Write(&written); err != nil {
		return nil, err
	}
	written.Histogram.CreatedTimestamp = nil // A series outlives the process, and its birth is not stored.
	return written.Histogram, nil
}
