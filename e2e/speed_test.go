//go:build linux

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

// These benchmarks run real processes once, whatever b.N is, and print their own figures.

const tailing = `
receivers:
  file_log: {include: ["%s/**/*.json"], start_at: beginning, include_file_name: false, operators: [{type: json_parser, parse_to: body}]}`

// counting ends a Collector's pipeline in a counter. Its exporter adds up deltas only if their times are equal.
const counting = `
processors:
  batch: {}
  transform/labels:
    error_mode: silent
    log_statements: [%s]
  transform/times:
    metric_statements: ["set(datapoint.start_time_unix_nano, 1)", "set(datapoint.time_unix_nano, 1)"]
connectors:
  count: {logs: {counted: {attributes: [%s]}}}
exporters:
  prometheus: {endpoint: %q}
service:
  telemetry: {metrics: {level: none}}
  pipelines:
    logs: {receivers: [%s], processors: [%s], exporters: [count]}
    metrics: {receivers: [count], processors: [transform/times], exporters: [prometheus]}`

func collectorRate(b *testing.B, dir string) float64 {
	b.Helper()
	var statements, attributes []string
	for label, value := range map[string]string{"workspace": `log.body["orgId"]`, "service": `log.body["serviceName"]`, "action": `log.body["actionName"]`,
		"status": `log.body["response"]["statusCode"]`, "person": `IsMatch(log.body["userIdentity"]["email"], "@")`} {
		statements = append(statements, fmt.Sprintf(`'set(log.attributes[%q], String(%s))'`, label, value))
		attributes = append(attributes, "{key: "+label+", default_value: none}")
	}
	address, started := FreeAddress(b), time.Now()
	p := runCollector(b, fmt.Sprintf(tailing+counting, dir, strings.Join(statements, ","), strings.Join(attributes, ","), address, "file_log", "transform/labels, batch"))
	defer p.Kill()
	rate := million / timeTo(b, started, address, "counted_total{", million).Seconds()
	figure("Collector, file_log and count", rate, "events/s", fmt.Sprintf("in %.0f MiB", peakMiB(p)))
	return rate
}

// medianRate runs a process five times, and returns the events a second of the median run.
func medianRate(run func()) float64 {
	var rates []float64
	for range 5 {
		started := time.Now()
		run()
		rates = append(rates, million/time.Since(started).Seconds())
	}
	slices.Sort(rates)
	return rates[len(rates)/2]
}

func BenchmarkIngest(b *testing.B) {
	delivered := liveCorpus(b, million, asDelivered(b))
	peer := collectorRate(b, delivered)
	compared := func(rate float64) string { return fmt.Sprintf("%.1f times the Collector", rate/peer) }

	count := fmt.Sprintf(`SELECT sum(n) FROM (SELECT count(*) AS n FROM read_ndjson('%s/*/*/*.json', hive_partitioning = false,
		columns = {serviceName: 'VARCHAR', actionName: 'VARCHAR'}) GROUP BY serviceName, actionName)`, delivered)
	rate := medianRate(func() { Equal(b, "DuckDB's count", DuckDB(b, count)[0], strconv.Itoa(million)) })
	figure("DuckDB, a count by service and action", rate, "events/s", compared(rate))
	rate = medianRate(func() { succeed(b, binary, "scan", delivered, "--output", os.DevNull) })
	figure("scan, delivery files", rate, "events/s", compared(rate))

	measure := func(what, dir, target string) {
		rate, mib := ingest(b, 5, million, dir)
		figure(what, rate, "events/s", fmt.Sprintf("%s in %.0f MiB%s", compared(rate), mib, target))
		Must(b, os.RemoveAll(dir))
	}
	measure("serve, delivery files", delivered, "; target 10 in 160")
	for _, dialect := range []string{"azure", "table"} {
		dir := liveCorpus(b, million, func(dir string, _ int, events []simulate.Event) {
			AppendFile(b, filepath.Join(dir, "audit.json"), Render(dialect, events))
		})
		measure("serve, one file in the "+dialect+" dialect", dir, "")
	}
}

func BenchmarkForwarding(b *testing.B) {
	const n = million / 2
	dir := liveCorpus(b, n, asDelivered(b))
	forward := func(records int, start func(endpoint string) *Process) (rate, mib float64) {
		endpoint, metrics := FreeAddress(b), FreeAddress(b)
		sink := runCollector(b, fmt.Sprintf("receivers: {otlp: {protocols: {grpc: {endpoint: %q, max_recv_msg_size_mib: 64}}}}"+counting, endpoint,
			`'set(log.attributes["x"], 1)'`, "", metrics, "otlp", ""))
		defer sink.Kill()
		AwaitPort(b, endpoint)
		started := time.Now()
		p := start(endpoint)
		defer p.Kill()
		return float64(records) / timeTo(b, started, metrics, "counted_total{", records).Seconds(), peakMiB(p)
	}
	peer, mib := forward(n, func(endpoint string) *Process {
		return runCollector(b, fmt.Sprintf(tailing+`
processors: {batch: {}}
exporters: {otlp_grpc: {endpoint: %q, tls: {insecure: true}, compression: none}}
service: {telemetry: {metrics: {level: none}}, pipelines: {logs: {receivers: [file_log], processors: [batch], exporters: [otlp_grpc]}}}`, dir, endpoint))
	})
	figure("Collector, file_log to OTLP", peer, "records/s", fmt.Sprintf("in %.0f MiB", mib))
	// Everyone is exempt from the rules, so that both senders have the same number of records.
	config := WriteFile(b, b.TempDir(), "c.yaml", []byte(`detections: {exempt: ["*"]}`))
	rate, mib := forward(n, func(endpoint string) *Process {
		return serve(b, []string{"OTEL_EXPORTER_OTLP_PROTOCOL=grpc", "OTEL_EXPORTER_OTLP_ENDPOINT=http://" + endpoint}, dir, "--config", config).Process
	})
	figure("log forwarding", rate, "records/s", fmt.Sprintf("%.1f times the Collector in %.0f MiB; target 1", rate/peer, mib))
}

func BenchmarkSmallObjects(b *testing.B) {
	bucket := cloudtest.S3(b, "us-east-1")
	events := simulate.NewAccount(1, 4).Events(50_000, time.Now(), 5*day)
	for i := 0; i < len(events); i += 10 {
		bucket.Put(events[i].Key(strconv.Itoa(i)), Lines(events[i:i+10]...))
	}
	proxy := NewProxy(b, bucket)
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		time.Sleep(30 * time.Millisecond)
		server.ServeHTTP(w, r)
	})
	started := time.Now()
	e := serve(b, proxy.Env, bucket.URL)
	figure("5,000 objects from S3, 30 ms a request", timeTo(b, started, e.address, "databricks_audit_events_total{", len(events)).Seconds(), "s", "target 15")
}

func manyActions(n int) (lines []byte) {
	for i := range n {
		lines = fmt.Appendf(lines, `{"timestamp":%d,"serviceName":"jobs","actionName":"action%d","response":{"statusCode":200}}`+"\n", time.Now().UnixMilli()-int64(i), i)
	}
	return lines
}

func BenchmarkScrapeDuringIngest(b *testing.B) {
	bucket, load := Folder(b), corpus(b, 3*million, day, asDelivered(b))
	bucket.Put("series.json", manyActions(50_000))
	e := serve(b, nil, bucket.URL, "--poll-interval=50ms")
	e.awaitValue(1, "caught_up")
	Must(b, os.Rename(load, filepath.Join(bucket.URL, "load")))
	var times []float64
	for text := ""; !strings.Contains(text, "} 3.05e+06\n"); {
		started := time.Now()
		var err error
		text, err = Get("http://" + e.address + "/metrics")
		Must(b, err)
		times = append(times, time.Since(started).Seconds())
	}
	slices.Sort(times)
	figure("a scrape of 50,000 series during ingest", times[len(times)/2], "s", fmt.Sprintf("median of %d, slowest %.2f, in %.0f MiB; target 0.5", len(times), times[len(times)-1], peakMiB(e.Process)))
}

func BenchmarkIdle(b *testing.B) {
	e := serve(b, nil, corpus(b, million, day, asDelivered(b)))
	e.awaitValue(1, "caught_up")
	ticks := func() float64 {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", e.Process.Process.Pid))
		Must(b, err)
		fields := strings.Fields(string(stat))
		user, _ := strconv.ParseFloat(fields[13], 64)
		system, _ := strconv.ParseFloat(fields[14], 64)
		return user + system
	}
	before := ticks()
	time.Sleep(20 * time.Second)
	figure("idle on 500 files, polled each second", (ticks()-before)/20, "% of core", "target 1")
}
