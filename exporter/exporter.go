// Package exporter tails Databricks audit logs and publishes them: as
// Prometheus metrics, and as OpenTelemetry log records where the usual OTEL_*
// variables name an endpoint.
//
// Other programs use New. Open, Service and PrepareCheck are for this module's
// own commands. They take types from internal, so no other module can use them.
package exporter

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// Config says what an Exporter reads. All else has the defaults of the serve command.
type Config struct {
	// Sources are files, folders, globs or addresses such as s3://bucket/prefix.
	// Credentials come from the environment.
	Sources []string
	// StateDir is the folder that keeps the counts from one run to the next. It is required.
	StateDir string
	// Since is where history begins. If it is zero, that is 7 days back for a remote source, and the start for files.
	Since time.Time
	// ConfigFile is an optional YAML file, as in the program's --config.
	ConfigFile string
	// Logger takes the exporter's own messages. If it is nil, slog.Default does.
	Logger *slog.Logger
}

// Exporter counts each event of its sources once. It is a prometheus.Collector.
type Exporter struct{ service *Service }

// New opens the state directory, and holds it until Run returns.
func New(config Config) (*Exporter, error) {
	if len(config.Sources) == 0 || config.StateDir == "" {
		return nil, errors.New("exporter.Config needs Sources and a StateDir")
	}
	s := settings.Defaults()
	s.Source = config.Sources
	s.StateDir = settings.Text(config.StateDir)
	if !config.Since.IsZero() {
		s.Since = settings.Instant{Text: config.Since.Format(time.RFC3339), Time: config.Since}
	}
	var err error
	s.File, err = settings.LoadFile(config.ConfigFile)
	if err != nil {
		return nil, err
	}
	env := command.Env{Settings: s, Stdout: os.Stdout, Version: "library", Logger: cmp.Or(config.Logger, slog.Default())}
	service, err := Open(context.Background(), env)
	if err != nil {
		return nil, err
	}
	return &Exporter{service}, nil
}

// Run tails the sources until ctx ends, and then releases the state directory.
// It outlasts a source or an endpoint that is down. Call it once.
func (e *Exporter) Run(ctx context.Context) error {
	err := e.service.Run(ctx)
	return errors.Join(err, e.service.Close())
}

// Describe implements prometheus.Collector. It sends nothing, since the series depend on the logs.
func (e *Exporter) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector. Event metrics appear when the first pass over history has ended.
func (e *Exporter) Collect(out chan<- prometheus.Metric) {
	e.service.sink.metrics.Collect(out)
	gauges{e.service}.Collect(out)
}
