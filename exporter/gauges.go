package exporter

import (
	"runtime"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
)

// gauges collects the metrics that describe the running process.
type gauges struct{ *Service }

func (gauges) Describe(chan<- *prometheus.Desc) {}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	status := g.Collector.Status()
	metrics.SourceGauges(status.Sources).Collect(out)
	for _, h := range status.Sources {
		out <- metrics.ObjectsPending.Gauge(float64(h.Pending), h.Source)
		if h.IsStream {
			out <- metrics.StreamLag.Gauge(float64(h.Lag), h.Source)
		}
		if !h.LastPoll.IsZero() {
			out <- metrics.LastPoll.Gauge(float64(h.LastPoll.Unix()), h.Source)
		}
	}
	if baseline := g.sink.metrics.BaselineAt(); !baseline.IsZero() {
		out <- metrics.BaselineTime.Gauge(float64(baseline.Unix()))
	}
	out <- metrics.UnmatchedHalves.Gauge(float64(g.sink.metrics.Unmatched()))
	out <- metrics.ReadingPaused.Flag(status.Paused)
	out <- metrics.LedgerWritable.Flag(!status.CommitFailing)
	out <- metrics.LedgerBytes.Gauge(float64(g.Stage.Ledger.Size()))
	out <- metrics.ReloadSuccessful.Flag(!g.reloadFailed.Load())
	out <- metrics.Shards.Gauge(float64(g.env.Shards))
	out <- metrics.LearningLeft.Gauge(g.Stage.LearningLeft().Seconds())
	out <- metrics.BuildInfo.Gauge(1, g.env.Version, runtime.Version())
	for _, o := range g.sink.outputs {
		o.Collect(out)
	}
}
