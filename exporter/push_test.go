package exporter_test

import (
	"context"
	"fmt"
	"net"
	"sync"
	"testing"
	"time"

	colmetrics "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	metricspb "go.opentelemetry.io/proto/otlp/metrics/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// pushTarget is an OTLP endpoint that keeps the pushes of events_total and delivery_lag_seconds.
type pushTarget struct {
	colmetrics.UnimplementedMetricsServiceServer
	mu       sync.Mutex
	refusals int // how many more pushes it refuses
	events   []*metricspb.Sum
	lags     []*metricspb.Histogram
}

func newPushTarget(t *testing.T, temporality string) *pushTarget {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	target := &pushTarget{}
	server := grpc.NewServer()
	colmetrics.RegisterMetricsServiceServer(server, target)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	Setenv(t, "OTEL_METRICS_EXPORTER=otlp", "OTEL_METRIC_EXPORT_INTERVAL=50",
		"OTEL_EXPORTER_OTLP_METRICS_ENDPOINT="+listener.Addr().String(),
		"OTEL_EXPORTER_OTLP_PROTOCOL=grpc", "OTEL_EXPORTER_OTLP_INSECURE=true", "OTEL_EXPORTER_OTLP_TIMEOUT=0",
		"OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE="+temporality)
	return target
}

func (p *pushTarget) Export(
	_ context.Context, request *colmetrics.ExportMetricsServiceRequest,
) (*colmetrics.ExportMetricsServiceResponse, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.refusals > 0 {
		p.refusals--
		return nil, status.Error(codes.PermissionDenied, "not now")
	}
	for _, scope := range request.GetResourceMetrics()[0].GetScopeMetrics() {
		for _, m := range scope.GetMetrics() {
			switch m.GetName() {
			case "databricks_audit_events_total":
				p.events = append(p.events, m.GetSum())
			case "databricks_audit_delivery_lag_seconds":
				p.lags = append(p.lags, m.GetHistogram())
			}
		}
	}
	return &colmetrics.ExportMetricsServiceResponse{}, nil
}

// awaitPushes waits for n more pushes of events_total, and returns the last.
func (p *pushTarget) awaitPushes(t *testing.T, n int) (last *metricspb.Sum) {
	t.Helper()
	p.mu.Lock()
	want := len(p.events) + n
	p.mu.Unlock()
	Eventually(t, func() error {
		p.mu.Lock()
		defer p.mu.Unlock()
		if len(p.events) < want {
			return fmt.Errorf("%d pushes, want %d", len(p.events), want)
		}
		last = p.events[len(p.events)-1]
		return nil
	})
	return last
}

// deltas adds up everything that was pushed.
func (p *pushTarget) deltas() (events float64, lags, lagsInBuckets uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, push := range p.events {
		events += sumOfPoints(push)
	}
	for _, push := range p.lags {
		for _, point := range push.GetDataPoints() {
			lags += point.GetCount()
			for _, n := range point.GetBucketCounts() {
				lagsInBuckets += n
			}
		}
	}
	return events, lags, lagsInBuckets
}

func sumOfPoints(push *metricspb.Sum) (sum float64) {
	for _, point := range push.GetDataPoints() {
		sum += point.GetAsDouble()
	}
	return sum
}

// runUntilCounted runs the whole service until it has counted that many events, and returns what stops it.
func runUntilCounted(r *rig.Rig, events float64) (stop func()) {
	ctx, cancel := context.WithCancel(r.T.Context())
	service := r.Start().Service
	done := make(chan error)
	go func() { done <- service.Run(ctx) }()
	Eventually(r.T, func() error { return r.Scrape().Is(events, "events_total") })
	return func() {
		cancel()
		Must(r.T, <-done)
	}
}

func TestPushedCountersStartWithTheirHistory(t *testing.T) {
	target := newPushTarget(t, "cumulative")
	bucket := Folder(t)
	r := rig.New(t, bucket.URL, "--poll-interval=20ms")
	oldest := r.Account.Event(r.Now().Add(-7*rig.Day), "accounts", "login")
	bucket.Put("history.json", Lines(append(r.Events(99, rig.Day), oldest)...))
	late := r.Events(1, 9*rig.Day)
	for _, events := range []float64{100, 101} {
		stop := runUntilCounted(r, events)
		push := target.awaitPushes(t, 2)
		stop()
		Equal(t, "temporality", push.GetAggregationTemporality(), metricspb.AggregationTemporality_AGGREGATION_TEMPORALITY_CUMULATIVE)
		Equal(t, "events", sumOfPoints(push), events)
		Equal(t, "start", int64(push.GetDataPoints()[0].GetStartTimeUnixNano()), oldest.Time.UnixNano())
		// Neither a restart nor an older event that comes late moves the start.
		bucket.Put("late.json", Lines(late...))
	}
}

func TestPushedDeltasAddUpToWhatCameAfterTheFirstPass(t *testing.T) {
	target := newPushTarget(t, "Delta")
	bucket := Folder(t)
	r := rig.New(t, bucket.URL, "--poll-interval=20ms")
	bucket.Put("history.json", Lines(r.Events(100, rig.Day)...))
	stop := runUntilCounted(r, 100)
	push := target.awaitPushes(t, 1)
	Equal(t, "temporality", push.GetAggregationTemporality(), metricspb.AggregationTemporality_AGGREGATION_TEMPORALITY_DELTA)

	target.mu.Lock()
	target.refusals = 1 << 30
	target.mu.Unlock()
	bucket.Put("during an outage.json", Lines(r.Events(20, time.Minute)...))
	Eventually(t, func() error { return r.Scrape().Is(120, "events_total") })
	target.mu.Lock()
	target.refusals = 2
	target.mu.Unlock()
	target.awaitPushes(t, 2)
	stop()

	bucket.Put("while stopped.json", Lines(r.Events(3, time.Minute)...))
	stop = runUntilCounted(r, 123)
	// The first may be older than the events. The third shows that the second's reply came, or stopping would repeat it.
	target.awaitPushes(t, 3)
	stop()
	events, lags, lagsInBuckets := target.deltas()
	Equal(t, "events", events, 23)
	Equal(t, "observations", lags, 23)
	Equal(t, "observations in buckets", lagsInBuckets, 23)
}
