// Package web serves /metrics, the probes and the status page.
package web

import (
	"bytes"
	_ "embed"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/logs"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
)

var (
	//go:embed status.html
	statusHTML string
	//go:embed status.js
	statusScript string
)

// Site is where the pages get their content.
type Site struct {
	Gatherer prometheus.Gatherer
	Metrics  *metrics.Registry
	Activity *Activity
	Rules    func() *detect.Rules
	Status   func() ingest.Status
	Outbox   *logs.Outbox // nil if no log records are sent
	Delays   []Delay      // of the other outputs
	// LearningLeft tells how much more history the detections need.
	LearningLeft func() time.Duration

	Version   string
	Shard     string
	Simulated bool
	Log       *slog.Logger
}

// Delay tells for how long an output has been behind, and how to say so.
type Delay struct {
	Sentence string
	Length   func() time.Duration
}

// Handler returns the routes.
func (s *Site) Handler() http.Handler {
	status := page.Template(statusHTML, statusScript)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.Gatherer, promhttp.HandlerOpts{ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelError)}))
	// Neither probe waits for a source: a pod that is not ready may not be scraped, and then nobody learns why.
	mux.HandleFunc("GET /-/healthy", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "healthy\n") })
	mux.HandleFunc("GET /-/ready", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ready\n") })
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		var body bytes.Buffer
		if err := status.Execute(&body, s.view()); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", page.Policy(statusScript)+"; frame-ancestors 'none'")
		w.Header().Set("Cache-Control", "no-store")
		_, _ = body.WriteTo(w)
	})
	return mux
}
