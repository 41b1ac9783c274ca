//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/kafkatest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

func TestRules(t *testing.T) {
	Contains(t, succeed(t, Tool(t, "promtool"), "test", "rules", root+"/dashboards/rules_test.yaml"), "SUCCESS")
	Contains(t, succeed(t, Tool(t, "promtool"), "check", "config", "--syntax-only", root+"/deploy/compose/prometheus.yaml"), "SUCCESS")
}

type dashboardPanel struct {
	Type, Title string
	Targets     []struct{ Expr string }
	FieldConfig struct {
		Defaults struct{ Links []struct{ URL string } }
	}
}

// shippedPanels returns every dashboard's panels, and the queries of their annotations by name.
func shippedPanels(t *testing.T) (panels []dashboardPanel, annotations map[string]string) {
	t.Helper()
	paths, err := filepath.Glob(root + "/dashboards/*.json")
	Must(t, err)
	annotations = map[string]string{}
	for _, path := range paths {
		var dashboard struct {
			Panels      []dashboardPanel
			Annotations struct{ List []struct{ Name, Expr string } }
		}
		Must(t, json.Unmarshal([]byte(ReadFile(t, path)), &dashboard))
		panels = append(panels, dashboard.Panels...)
		for _, annotation := range dashboard.Annotations.List {
			annotations[annotation.Name] = annotation.Expr
		}
	}
	Equal(t, "there are panels", len(panels) > 50, true)
	return panels, annotations
}

// promQL fills in the variables as Grafana does by default.
func promQL(expr string) string {
	defaults := strings.NewReplacer("$job", ".*", "$workspace", ".*", "$__rate_interval", "1h", "$__interval", "1m", "$__range", "24h")
	return defaults.Replace(expr)
}

// panelQuery returns the first query of the panel with that title.
func panelQuery(t *testing.T, title string) string {
	t.Helper()
	panels, _ := shippedPanels(t)
	return promQL(panels[slices.IndexFunc(panels, func(p dashboardPanel) bool { return p.Title == title })].Targets[0].Expr)
}

func TestEveryPanelHasData(t *testing.T) {
	bucket := cloudtest.S3(t, "us-east-1")
	stream := kafkatest.Start(t, 2)
	receiver := otlptest.NewReceiver(t, "grpc")
	alertmanager := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(alertmanager.Close)
	var targets []string
	for shard := range 2 {
		e := serve(t, slices.Concat(bucket.Env, receiver.Env), bucket.URL, stream.URL, "--poll-interval=500ms", "--new-series-hold=3s",
			"--shards=2", fmt.Sprint("--shard=", shard), "--alertmanager-url", alertmanager.URL, "--archive", t.TempDir())
		targets = append(targets, e.address)
	}
	classic := startPrometheus(t, t.TempDir(), targets...)
	// This one has native histograms only, and displaces the exporter's service label, as OpenShift does.
	native := runPrometheus(t, t.TempDir(), fmt.Sprintf(
		"[{job_name: audit, scrape_native_histograms: true, static_configs: [{targets: [%q, %q], labels: {service: kubernetes}}]}]",
		targets[0], targets[1]))
	servers := []prometheus{classic, native}
	for _, prom := range servers {
		prom.await(t, "count(databricks_audit_baseline_timestamp_seconds) == 2")
	}

	account := simulate.NewAccount(1, 2)
	total := 0
	for round := range simulate.Incidents() {
		events := append(account.Events(300, time.Now(), time.Minute), account.Incident(round, time.Now())...)
		events = append(events, account.Event(time.Now(), "unityCatalog", "getRegisteredModel", "full_name_arg", "ml.prod.churn"))
		bucket.PutAll(Files(fmt.Sprint(round), events))
		total += len(events)
	}
	bucket.Put("broken.json", []byte(`{"serviceName":"s","actionName":"a"}`))

	panels, _ := shippedPanels(t)
	for _, prom := range servers {
		prom.await(t, fmt.Sprint("sum(databricks_audit_events_total) == ", total))
		prom.await(t, "count(sum by (instance) (databricks_audit_events_total) > 0) == 2")
		for _, panel := range panels {
			checkPanel(t, panel, prom, receiver)
		}
	}
	native.await(t, "absent(databricks_audit_operation_duration_seconds_bucket)")
	classic.await(t, `ALERTS{alertname="DatabricksAuditCriticalFinding", alertstate="firing"}`)
}

func checkPanel(t *testing.T, panel dashboardPanel, prom prometheus, receiver *otlptest.Receiver) {
	t.Helper()
	for _, target := range panel.Targets {
		if panel.Type == "logs" {
			awaitLogRecord(t, receiver, target.Expr)
			continue
		}
		// A panel with a wrong name in it would pass on its fallback to 0.
		expr := regexp.MustCompile(` or vector\(0\)| or 0 \* count\(.*`).ReplaceAllString(target.Expr, "")
		for _, sample := range prom.await(t, promQL(expr)) {
			Equal(t, panel.Title+" is one figure for all shards", sample.Labels["instance"] != "", panel.Title == "State on disk")
			Equal(t, panel.Title+" shows the target's service", sample.Labels["service"] == "kubernetes", false)
		}
	}
}

// awaitLogRecord stands in for Loki. Some record must have each attribute of a query, with _ for each dot, and pass its filters.
func awaitLogRecord(t *testing.T, receiver *otlptest.Receiver, logQL string) {
	t.Helper()
	filters := regexp.MustCompile(`(databricks_\w+)(=~|!=|=)"([^"]*)"`).FindAllStringSubmatch(logQL, -1)
	Eventually(t, func() error {
		known := map[string]bool{}
		matched := false
		for _, record := range slices.Concat(receiver.Records("databricks.audit"), receiver.Records("databricks.audit.detection")) {
			fields := map[string]string{}
			for key, value := range record.Attributes {
				field := strings.ReplaceAll(key, ".", "_")
				fields[field] = value
				known[field] = true
			}
			matched = matched || !slices.ContainsFunc(filters, func(filter []string) bool {
				field, operator, value := filter[1], filter[2], filter[3]
				return operator != "=~" && (fields[field] == value) != (operator == "=") // =~ takes a variable, which is All.
			})
		}
		for _, filter := range filters {
			if !known[filter[1]] {
				return fmt.Errorf("no log record has %s", filter[1])
			}
		}
		if !matched {
			return fmt.Errorf("no log record matches %s", logQL)
		}
		return nil
	})
}

func TestASourceThatIsAddedLaterPagesNobody(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	first := Folder(t)
	first.PutAll(Files("a", account.Events(10, time.Now(), time.Minute)))
	e := serve(t, nil, first.URL)
	prom := startPrometheus(t, t.TempDir(), e.address)
	prom.await(t, `sum(databricks_audit_detections_total{severity="critical"}) == 0`)

	later := Folder(t)
	later.PutAll(Files("b", []simulate.Event{account.Event(time.Now().Add(-day), "unityCatalog", "deleteMetastore")}))
	terminate(t, e.Process)
	e.args = append(e.args, later.URL)
	e.start()
	prom.await(t, `increase(databricks_audit_detections_total{severity="critical"}[15m]) > 0`)

	rule := parseRules(t, []byte(ReadFile(t, root+"/dashboards/rules.yaml")))["databricks_audit:new_findings:15m"]
	newFindings, err := prom.query(rule.Expr, time.Now())
	Must(t, err)
	Equal(t, "new findings", len(newFindings), 0)
}

// promtool evaluates the shipped queries on series that would take hours to make.
func TestPanelsOnPreparedSeries(t *testing.T) {
	_, annotations := shippedPanels(t)
	cases := fmt.Sprintf(`
evaluation_interval: 1m
tests:
  - name: without an exporter there is no number, and with a quiet one there is 0
    interval: 1m
    input_series:
      - {series: 'databricks_audit_baseline_timestamp_seconds{job="a"}', values: _x30 1x30}
    promql_expr_test:
      - {expr: %[1]q, eval_time: 20m}
      - {expr: %[1]q, eval_time: 50m, exp_samples: [{labels: "{}", value: 0}]}
  - name: a graph leaves out a source's history, even the part that a new series shows late
    interval: 1m
    input_series:
      - {series: 'databricks_audit_events_total{job="a", user_class="user"}', values: 0+10x121 90000+10x120}
      - {series: 'databricks_audit_history_step_timestamp_seconds{job="a", source="s"}', values: _x120 7190x120}
    promql_expr_test:
      - {expr: %[2]q, eval_time: 110m, exp_samples: [{labels: '{user_class="user"}', value: 10}]}
      - {expr: %[2]q, eval_time: 125m}
      - {expr: %[2]q, eval_time: 180m}
      - {expr: %[2]q, eval_time: 190m, exp_samples: [{labels: '{user_class="user"}', value: 10}]}
  - name: a new finding and added history each get their own mark
    interval: 1m
    input_series:
      - {series: 'databricks_audit_detections_total{job="a", rule="r", severity="high"}', values: 3x9 4x19 9x30}
      - {series: 'databricks_audit_history_step_timestamp_seconds{job="a", source="s"}', values: _x30 1790x30}
    promql_expr_test:
      - {expr: %[3]q, eval_time: 10m, exp_samples: [{labels: '{rule="r", severity="high"}', value: 1}]}
      - {expr: %[3]q, eval_time: 11m}
      - {expr: %[3]q, eval_time: 30m}
      - {expr: %[4]q, eval_time: 30m, exp_samples: [{labels: "{}", value: 1790}]}
      - {expr: %[4]q, eval_time: 40m}`,
		panelQuery(t, "Critical findings"), "round("+panelQuery(t, "Activity by user class")+")",
		promQL(annotations["Findings"]), promQL(annotations["History added"]))
	succeed(t, Tool(t, "promtool"), "test", "rules", WriteFile(t, t.TempDir(), "panels.yaml", []byte(cases)))
}

func TestBackfillLoadsIntoPrometheus(t *testing.T) {
	bucket := Folder(t)
	midnight := time.Now().UTC().Truncate(day).Add(-2 * day)
	events := simulate.NewAccount(1, 1).Events(900, midnight.Add(10*time.Hour), 2*day)
	bucket.PutAll(Files("a", events))
	history := filepath.Join(t.TempDir(), "history.om")
	data := t.TempDir()
	succeed(t, binary, "backfill", bucket.URL, "--step=15m", "--label=job=audit", "--output", history)
	succeed(t, Tool(t, "promtool"), "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=24h", history, data)
	prom := startPrometheus(t, data)

	var want, commands float64
	for _, e := range events {
		if e.Time.After(midnight.Add(-day)) && !e.Time.After(midnight) {
			want++
			if e.Action == "runCommand" {
				commands++
			}
		}
	}
	// One second more takes in the sample at the day's start, and leaves nothing to extrapolate.
	for series, want := range map[string]float64{
		"events_total{job='audit'}":                             want,
		"operation_duration_seconds_count{action='runCommand'}": commands,
	} {
		got, err := prom.query("sum(increase(databricks_audit_"+series+"[1d1s]))", midnight)
		Must(t, err)
		Equal(t, series, math.Round(got[0].Value), want)
	}
	got, err := prom.query("sum(increase(databricks_audit_events_total[1d]))", midnight)
	Must(t, err)
	t.Logf("increase over [1d] is %.1f for %v events", got[0].Value, want)
}
