//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"sigs.k8s.io/yaml"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/kafkatest"
)

type alertRule struct {
	Alert, Record, Expr, For string
	Labels, Annotations      map[string]string
}

// parseRules returns a rule file's rules by their names, without the alerts' common prefix.
func parseRules(t *testing.T, content []byte) map[string]alertRule {
	t.Helper()
	var file struct{ Groups []struct{ Rules []alertRule } }
	Must(t, yaml.Unmarshal(content, &file))
	rules := map[string]alertRule{}
	for _, rule := range file.Groups[0].Rules {
		rules[strings.TrimPrefix(rule.Alert+rule.Record, "DatabricksAudit")] = rule
	}
	return rules
}

// chartRules renders the PrometheusRule, and has promtool check it.
func chartRules(t *testing.T, values string) map[string]alertRule {
	t.Helper()
	var object struct{ Spec json.RawMessage }
	Must(t, yaml.Unmarshal([]byte(render(t, values).documents["PrometheusRule"]), &object))
	succeed(t, Tool(t, "promtool"), "check", "rules", WriteFile(t, t.TempDir(), "rules.yaml", object.Spec))
	return parseRules(t, object.Spec)
}

func TestChartShipsTheTestedRules(t *testing.T) {
	got := chartRules(t, "{demo: {enabled: true}, prometheusRule: {enabled: true}}")
	want := parseRules(t, []byte(ReadFile(t, root+"/dashboards/rules.yaml")))
	Equal(t, "they are those of rules.yaml", reflect.DeepEqual(got, want), true)
}

func TestChartChangesSingleAlerts(t *testing.T) {
	rules := chartRules(t, `
sources: [/logs]
archive: {url: "s3://archive/audit"}
prometheusRule:
  enabled: true
  runbookUrl: https://wiki.example.com/audit
  alertLabels: {team: data}
  disabled: [DatabricksAuditSeriesOverflow]
  alerts:
    DatabricksAuditSilence: {threshold: 43200, for: 1h, labels: {severity: critical, team: platform}}
    DatabricksAuditDenialsJump: {threshold: "2.5"}
    DatabricksAuditStreamBehind: {threshold: 0}
    DatabricksAuditOutboxStuck: {enabled: false}`)
	silence := rules["Silence"]
	Contains(t, silence.Expr, "> 43200 #")
	Contains(t, rules["DenialsJump"].Expr, "> 2.5 #", "> 50\n")
	Contains(t, rules["StreamBehind"].Expr, "> 0 #")
	Equal(t, "its own settings", silence.For+" "+silence.Labels["severity"]+" "+silence.Labels["team"], "1h critical platform")
	Equal(t, "runbook", silence.Annotations["runbook_url"], "https://wiki.example.com/audit#databricksauditsilence")
	Equal(t, "alerts that are off", rules["SeriesOverflow"].Alert+rules["OutboxStuck"].Alert, "")

	finding := rules["HighFinding"]
	Equal(t, "another alert's labels", finding.Labels["severity"]+" "+finding.Labels["team"], "warning data")
	Contains(t, finding.Annotations["description"],
		"exec audit-databricks-audit-exporter-0 -- /databricks-audit-exporter report 's3://archive/audit' --since")
}

func TestChartNarrowsItsAlertsToTheRelease(t *testing.T) {
	const target = `{namespace="default", job="audit-databricks-audit-exporter"`
	t.Setenv("HELM_NAMESPACE", "default")
	for name, rule := range chartRules(t, "{sources: [/logs], prometheusRule: {enabled: true, thisReleaseOnly: true}}") {
		selectors := len(regexp.MustCompile(`databricks_audit|\bup\b`).FindAllString(rule.Expr, -1))
		Equal(t, name+": narrowed selectors", strings.Count(rule.Expr, target), selectors)
	}
}

// The pod reads a stream with the chart's credentials, and the alert's own command explains the finding from the archive.
func TestChartFromAStreamToTheAlertsCommand(t *testing.T) {
	broker := kafkatest.Start(t, 1, kfake.EnableSASL(), kfake.Superuser("PLAIN", "reader", SecretKey)).
		ProduceWith(kgo.SASL(plain.Auth{User: "reader", Pass: SecretKey}.AsMechanism()))
	deletion := simulate.NewAccount(1, 1).Event(time.Now(), "unityCatalog", "deleteMetastore")
	broker.SendEvents(0, []simulate.Event{deletion})
	values := fmt.Sprintf(`
sources: [%q]
kafka: {tls: {enabled: false}, sasl: {mechanism: PLAIN, username: reader, password: {name: kafka}}}
archive: {url: %q, interval: 1s}
prometheusRule: {enabled: true}`, broker.URL, t.TempDir())
	pod := render(t, values).start(t, 0, map[string]string{"kafka": SecretKey})
	pod.awaitValue(1, "archive_rows_total", "table=events", "result=written")
	pod.awaitValue(0, "archive_queued_rows")

	description := chartRules(t, values)["CriticalFinding"].Annotations["description"]
	command := regexp.MustCompile(` -- /databricks-audit-exporter (.*)`).FindStringSubmatch(description)[1]
	command = strings.NewReplacer("{{ $labels.rule }}", "metastore_deleted", "'", "").Replace(command)
	broker.Close()
	Setenv(t, pod.env...)
	Contains(t, succeed(t, binary, strings.Fields(command)...), deletion.Actor, "metastore_deleted")
}

func TestChartPagesOnceForAFinding(t *testing.T) {
	for _, c := range []struct{ severity, alerts, want string }{
		{`""`, "{}", ""},
		{"low", "{}", ""},
		{"critical", "{}", "DatabricksAuditHighFinding"},
		{"high", "{DatabricksAuditCriticalFinding: {enabled: true}}", "DatabricksAuditCriticalFinding"},
	} {
		rules := chartRules(t, `
sources: [/logs]
alertmanager: {urls: ["http://alertmanager:9093"], severity: `+c.severity+`}
prometheusRule: {enabled: true, alerts: `+c.alerts+`}`)
		Equal(t, "finding alerts at "+c.severity, rules["CriticalFinding"].Alert+rules["HighFinding"].Alert, c.want)
	}
}

func TestChartLabelsItsAlertsForRouting(t *testing.T) {
	t.Setenv("HELM_NAMESPACE", "security")
	for labels, want := range map[string]string{
		"{}":                          "namespace=security",
		"{team: data}":                "namespace=security\nteam=data",
		"{namespace: monitoring}":     "namespace=monitoring",
		`{namespace: "", team: data}`: "team=data",
	} {
		values := `{sources: [/logs], alertmanager: {urls: ["http://alertmanager:9093"], labels: ` + labels + "}}"
		Equal(t, labels, render(t, values).env()["AUDIT_ALERT_LABEL"], want)
	}
}
