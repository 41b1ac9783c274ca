//go:build linux

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	logspb "go.opentelemetry.io/proto/otlp/logs/v1"
	"google.golang.org/protobuf/encoding/protojson"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

type prometheus string // its URL

// startPrometheus scrapes the targets each second and evaluates the shipped rules.
func startPrometheus(t testing.TB, data string, targets ...string) prometheus {
	t.Helper()
	list, err := json.Marshal(targets)
	Must(t, err)
	return runPrometheus(t, data, fmt.Sprintf("[{job_name: audit, static_configs: [{targets: %s}]}]", list))
}

// runPrometheus starts a Prometheus with the given scrape jobs, as YAML.
func runPrometheus(t testing.TB, data, scrapeConfigs string) prometheus {
	t.Helper()
	address := FreeAddress(t)
	config := WriteFile(t, t.TempDir(), "prometheus.yaml", fmt.Appendf(nil, `
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%s/dashboards/rules.yaml]
scrape_configs: %s`, root, scrapeConfigs))
	Start(t, nil, Tool(t, "prometheus"), "--config.file", config, "--storage.tsdb.path", data, "--web.listen-address", address,
		"--scrape.discovery-reload-interval=100ms", "--log.level=warn")
	Eventually(t, func() error {
		_, err := Get("http://" + address + "/-/ready")
		return err
	})
	return prometheus("http://" + address)
}

func (p prometheus) query(expr string, at time.Time) (samples Scrape, err error) {
	body, err := Get(string(p) + "/api/v1/query?" + url.Values{"query": {expr}, "time": {at.Format(time.RFC3339Nano)}}.Encode())
	if err != nil {
		return nil, err
	}
	var reply struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Value  [2]json.RawMessage
			}
		}
	}
	err = json.Unmarshal([]byte(body), &reply)
	for _, r := range reply.Data.Result {
		value, _ := strconv.ParseFloat(strings.Trim(string(r.Value[1]), `"`), 64)
		samples = append(samples, Sample{Name: strings.TrimPrefix(r.Metric["__name__"], "databricks_audit_"), Labels: r.Metric, Value: value})
	}
	return samples, err
}

// await waits until expr has a result that is a number.
func (p prometheus) await(t testing.TB, expr string) (samples Scrape) {
	t.Helper()
	Eventually(t, func() (err error) {
		samples, err = p.query(expr, time.Now())
		if err == nil && !slices.ContainsFunc(samples, func(s Sample) bool { return !math.IsNaN(s.Value) }) {
			err = fmt.Errorf("no data for %s", expr)
		}
		return err
	})
	return samples
}

// collector is an OpenTelemetry Collector that writes logs to a file and shows metrics to a scrape.
type collector struct{ http, grpc, metrics, file string }

func startCollector(t testing.TB) collector {
	t.Helper()
	c := collector{FreeAddress(t), FreeAddress(t), FreeAddress(t), filepath.Join(t.TempDir(), "logs.json")}
	runCollector(t, fmt.Sprintf(`
receivers: {otlp: {protocols: {http: {endpoint: %q}, grpc: {endpoint: %q}}}}
exporters: {prometheus: {endpoint: %q}, file: {path: %q, flush_interval: 100ms}}
service:
  telemetry: {metrics: {level: none}}
  pipelines: {logs: {receivers: [otlp], exporters: [file]}, metrics: {receivers: [otlp], exporters: [prometheus]}}`, c.http, c.grpc, c.metrics, c.file))
	AwaitPort(t, c.http)
	return c
}

func runCollector(t testing.TB, config string) *Process {
	t.Helper()
	return Start(t, nil, Tool(t, "otelcol"), "--config", WriteFile(t, t.TempDir(), "collector.yaml", []byte(config)))
}

func (c collector) env(protocol string) []string {
	address := c.http
	if protocol == "grpc" {
		address = c.grpc
	}
	return []string{"OTEL_EXPORTER_OTLP_PROTOCOL=" + protocol, "OTEL_EXPORTER_OTLP_ENDPOINT=http://" + address}
}

func (c collector) records(t testing.TB) (records []otlptest.LogRecord, raw string) {
	t.Helper()
	content, err := os.ReadFile(c.file)
	Must(t, err)
	for line := range bytes.Lines(content[:bytes.LastIndexByte(content, '\n')+1]) {
		var data logspb.LogsData
		Must(t, protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(line, &data))
		records = append(records, otlptest.Flatten(data.GetResourceLogs())...)
	}
	return records, string(content)
}
