package otlp

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

// deltaExporter turns cumulative values into the change since the last push that arrived.
// What was counted before this process began, or in the first pass, is never pushed.
type deltaExporter struct {
	sdkmetric.Exporter
	producer sdkmetric.Producer
	push     Push

	mu          sync.Mutex
	pushed      map[seriesKey]total
	lastPush    time.Time // the start of a series that is new
	pastHistory bool      // pushed holds the values that the event metrics appeared with
}

type seriesKey struct {
	metric string
	labels string
}

func keyOf(metric string, labels attribute.Set) seriesKey {
	return seriesKey{metric, labels.Encoded(attribute.DefaultEncoder())}
}

// total is the cumulative value of a counter or a histogram at one time.
type total struct {
	time    time.Time
	sum     float64
	count   uint64
	buckets []uint64
}

// newDeltaExporter must be called before reading begins.
func newDeltaExporter(ctx context.Context, next sdkmetric.Exporter, producer sdkmetric.Producer, p Push) *deltaExporter {
	d := &deltaExporter{Exporter: next, producer: producer, push: p, pushed: map[seriesKey]total{}, lastPush: time.Now()}
	d.pastHistory = !p.Start().IsZero()
	d.markAsPushed(ctx, func(string) bool { return true })
	go d.watchFirstPass(ctx)
	return d
}

// watchFirstPass does not wait for the next push, which would take the events in between for history.
func (d *deltaExporter) watchFirstPass(ctx context.Context) {
	for !d.skipHistory(ctx) {
		if retry.Sleep(ctx, 50*time.Millisecond) != nil {
			return
		}
	}
}

// skipHistory reports false while the first pass goes on.
func (d *deltaExporter) skipHistory(ctx context.Context) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.pastHistory && !d.push.Start().IsZero() {
		d.pastHistory = true
		d.markAsPushed(ctx, func(metric string) bool { return slices.Contains(d.push.EventMetrics, metric) })
	}
	return d.pastHistory
}

// markAsPushed has the present values of some metrics count as sent.
func (d *deltaExporter) markAsPushed(ctx context.Context, wanted func(metric string) bool) {
	scopes, _ := d.producer.Produce(ctx) // The bridge reports its errors itself, and returns none.
	for key, value := range d.subtract(scopes) {
		if wanted(key.metric) {
			d.pushed[key] = value
		}
	}
}

func (d *deltaExporter) Export(ctx context.Context, data *metricdata.ResourceMetrics) error {
	d.skipHistory(ctx)
	began := time.Now()
	d.mu.Lock()
	totals := d.subtract(data.ScopeMetrics)
	d.mu.Unlock()

	err := d.Exporter.Export(ctx, data)
	if err != nil && !partialSuccess.MatchString(err.Error()) {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	maps.Copy(d.pushed, totals)
	d.lastPush = began
	return err
}

// subtract changes counters and histograms to deltas in place, and returns the totals that they had.
func (d *deltaExporter) subtract(scopes []metricdata.ScopeMetrics) map[seriesKey]total {
	totals := map[seriesKey]total{}
	for _, scope := range scopes {
		for i, m := range scope.Metrics {
			switch data := m.Data.(type) {
			case metricdata.Sum[float64]:
				for j := range data.DataPoints {
					p := &data.DataPoints[j]
					delta := d.since(keyOf(m.Name, p.Attributes), total{time: p.Time, sum: p.Value}, totals)
					p.StartTime = delta.time
					p.Value = delta.sum
				}
				data.Temporality = metricdata.DeltaTemporality
				scope.Metrics[i].Data = data
			case metricdata.Histogram[float64]:
				for j := range data.DataPoints {
					p := &data.DataPoints[j]
					delta := d.since(keyOf(m.Name, p.Attributes), total{p.Time, p.Sum, p.Count, p.BucketCounts}, totals)
					p.StartTime, p.Sum, p.Count, p.BucketCounts = delta.time, delta.sum, delta.count, delta.buckets
				}
				data.Temporality = metricdata.DeltaTemporality
				scope.Metrics[i].Data = data
			}
		}
	}
	return totals
}

// since returns the change of a series, dated with its start, and notes the new total in totals.
func (d *deltaExporter) since(key seriesKey, now total, totals map[seriesKey]total) total {
	before, known := d.pushed[key]
	if !known {
		before.time = d.lastPush
	}
	if known && before.time.After(now.time) { // The end of the first pass was noted after these values were gathered.
		return total{time: now.time, buckets: make([]uint64, len(now.buckets))}
	}
	totals[key] = now
	delta := total{time: before.time, sum: now.sum - before.sum, count: now.count - before.count, buckets: slices.Clone(now.buckets)}
	for i, n := range before.buckets {
		delta.buckets[i] -= n
	}
	return delta
}
