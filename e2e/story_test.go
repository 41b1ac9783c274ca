//go:build linux

package e2e

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

func TestFromTheBucketToPrometheusAndTheCollector(t *testing.T) {
	for _, protocol := range []string{"http/protobuf", "grpc"} {
		t.Run(protocol[:4], func(t *testing.T) { bucketStory(t, protocol) })
	}
}

func bucketStory(t *testing.T, protocol string) {
	bucket, collector, account := cloudtest.S3(t, "us-east-1"), startCollector(t), simulate.NewAccount(1, 3)
	events := account.Events(1500, time.Now(), time.Hour)
	bucket.PutAll(Files("a", events))
	e := serve(t, slices.Concat(bucket.Env, collector.env(protocol), []string{"OTEL_METRICS_EXPORTER=otlp", "OTEL_METRIC_EXPORT_INTERVAL=1000"}),
		bucket.URL, "--poll-interval=200ms", "--new-series-hold=5s")
	prom := startPrometheus(t, t.TempDir(), e.address)
	e.awaitCounts(events)
	Equal(t, "the history's rise", prom.await(t, "sum(increase(databricks_audit_events_total[5m]))")[0].Value, 0)

	events = append(events, account.Events(500, time.Now(), time.Minute)...)
	events = append(events, account.Event(time.Now(), "unityCatalog", "deleteCatalog", "name_arg", "hr"))
	rand.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	bucket.PutAll(Files("a", events))
	e.Kill()
	e.start()

	Eventually(t, func() error {
		samples, err := prom.query("databricks_audit_events_total", time.Now())
		return errors.Join(err, samples.Counts().Match(events))
	})
	Equal(t, "the rise of an action that happened once", prom.await(t, `floor(increase(databricks_audit_events_total{action="deleteCatalog"}[5m]))`)[0].Value, 1)
	Equal(t, "resets", prom.await(t, "sum(resets(databricks_audit_events_total[5m]))")[0].Value, 0)
	prom.await(t, `ALERTS{alertname="DatabricksAuditHighFinding", rule="catalog_deleted", alertstate="firing"}`)

	var raw string
	Eventually(t, func() error {
		var records []otlptest.LogRecord
		records, raw = collector.records(t)
		return otlptest.LogCounts(records).Match(events)
	})
	Lacks(t, raw, simulate.Secret)
	Contains(t, raw, "[redacted]", "databricks.audit.detection", `"stringValue":"databricks-audit-exporter"`)
	Eventually(t, func() error {
		pushed, err := Get("http://" + collector.metrics + "/metrics")
		return errors.Join(err, ParseScrape(t, pushed).Counts().Match(events))
	})

	text, err := Get("http://" + e.address + "/metrics")
	Must(t, err)
	stdout, stderr, status := run(t, []byte(text), Tool(t, "promtool"), "check", "metrics")
	Equal(t, "promtool check metrics", fmt.Sprint(status, stdout, stderr), "0")
	terminate(t, e.Process)
	Lacks(t, e.Log.String(), "WARN", "ERROR")
}

func TestAHundredKills(t *testing.T) {
	bucket, receiver, account := Folder(t), otlptest.NewReceiver(t, "grpc"), simulate.NewAccount(2, 2)
	r := rand.New(rand.NewPCG(1, 1))
	e := serve(t, receiver.Env, bucket.URL, "--poll-interval=5ms", "--new-series-hold=0s", "--config",
		WriteFile(t, t.TempDir(), "c.yaml", []byte("metrics: {buckets: {operation_duration_seconds: [1]}}")))
	var all, overwritten []simulate.Event
	behind := 0
	for kill := range 100 {
		if kill%10 != 0 { // Every tenth kill comes while it starts.
			Eventually(t, func() error {
				_, err := e.scrape()
				return err
			})
		}
		for end := time.Now().Add(time.Duration(r.IntN(80)) * time.Millisecond); time.Now().Before(end); time.Sleep(8 * time.Millisecond) {
			events := account.Events(30, time.Now(), time.Minute)
			all = append(all, events...)
			if r.IntN(2) == 0 {
				bucket.Append("growing.json", Lines(events...))
				continue
			}
			overwritten = append(events, overwritten[:len(overwritten)%300]...)
			bucket.Put(fmt.Sprint(len(all), ".json"), Lines(overwritten...))
		}
		if kill%2 == 0 {
			if s, err := e.scrape(); err != nil || int(s.Sum("events_total")) < len(all) {
				behind++
			}
		}
		e.Kill()
		Equal(t, "it ran until it was killed", strings.HasPrefix(e.ProcessState.String(), "signal"), true)
		e.start()
	}
	e.awaitCounts(all)
	e.awaitValue(0, "outbox_records").Expect(t, 0, "records_total", "result=rejected")
	Must(t, otlptest.LogCounts(receiver.Records("databricks.audit")).Match(all))
	Equal(t, "some kills came with work undone", behind > 0, true)
}

func TestSIGTERMEndsItWhileEverythingHangs(t *testing.T) {
	bucket, receiver := cloudtest.S3(t, "us-east-1"), otlptest.NewReceiver(t, "http/protobuf")
	proxy, hanging := NewProxy(t, bucket), make(chan bool, 100)
	receiver.Set(func(ctx context.Context, _ []otlptest.LogRecord, _ int) otlptest.Answer {
		hanging <- true
		<-ctx.Done()
		return otlptest.Answer{Status: 503}
	})
	events := simulate.NewAccount(1, 1).Events(50, time.Now(), time.Minute)
	bucket.Put("a.json", Lines(events...))
	e := serve(t, append(proxy.Env, receiver.Env...), bucket.URL, "--poll-interval=50ms")
	e.awaitCounts(events)
	<-hanging
	proxy.Set(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
		hanging <- true
		<-r.Context().Done()
	})
	<-hanging
	terminate(t, e.Process)

	proxy.Set(nil)
	receiver.Set(nil)
	e.start().awaitValue(0, "outbox_records")
	Must(t, otlptest.LogCounts(receiver.Records("databricks.audit")).Match(events))
}
