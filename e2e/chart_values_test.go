//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	"sigs.k8s.io/yaml"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// These are variables and not arguments, so that commands run with kubectl exec see them too.
func TestChartValuesBecomeSettings(t *testing.T) {
	r := render(t, `
sources: [/logs]
encoding: shift_jis
pollInterval: 1h
tableLateLimit: 5d
logParams: none
logSince: 2026-01-31
logMaxAge: 17h
outboxParkedSize: 64MiB
pseudonymKey: {name: key}
alertmanager: {urls: ["http://a:9093", "https://b/prefix"], severity: medium, httpConfig: {name: client}}
archive: {url: "s3://archive/audit", interval: 5m, queueSize: 3GiB}`)
	env := r.env()
	for flag, want := range map[string]string{
		"encoding":                 "shift_jis",
		"poll-interval":            "1h",
		"table-late-limit":         "5d",
		"log-params":               "none",
		"log-since":                "2026-01-31",
		"log-max-age":              "17h",
		"outbox-parked-size":       "64MiB",
		"pseudonym-key-file":       "/etc/pseudonyms/key",
		"alertmanager-url":         "http://a:9093\nhttps://b/prefix",
		"alertmanager-config-file": "/etc/alertmanager/http.yaml",
		"alert-severity":           "medium",
		"archive":                  "s3://archive/audit",
		"archive-interval":         "5m",
		"archive-queue-size":       "3GiB",
	} {
		Equal(t, flag, env[settings.Variable(flag)], want)
		t.Setenv(settings.Variable(flag), want)
	}
	parsed, err := rig.Settings("serve", "/logs")
	Must(t, err)
	Equal(t, "Alertmanagers", len(parsed.AlertmanagerURL), 2)
	Equal(t, "the client file's Secret", r.volumeOf(t, env["AUDIT_ALERTMANAGER_CONFIG_FILE"]).Secret.SecretName, "client")
}

func TestChartCredentials(t *testing.T) {
	r := render(t, `
sources: ["kafka://host:9092/topic"]
kafka:
  tls: {secretName: certificates, clientCertificate: true}
  sasl: {mechanism: SCRAM-SHA-512, username: reader, password: {name: kafka}}
eventHubs: {connectionString: {name: hub}}
databricks: {clientId: id, workspaceId: "123", oidc: {enabled: true, audience: account}}`)
	env := r.env()
	for name, want := range map[string]string{
		"KAFKA_TLS":                   "",
		"KAFKA_SASL_MECHANISM":        "SCRAM-SHA-512",
		"KAFKA_SASL_USERNAME":         "reader",
		"KAFKA_SASL_PASSWORD":         "secret:kafka/password",
		"EVENTHUBS_CONNECTION_STRING": "secret:hub/connection-string",
		"DATABRICKS_CLIENT_ID":        "id",
		"DATABRICKS_WORKSPACE_ID":     "123",
	} {
		Equal(t, name, env[name], want)
	}
	for _, name := range []string{"KAFKA_TLS_CA_FILE", "KAFKA_TLS_CERT_FILE", "KAFKA_TLS_KEY_FILE"} {
		Equal(t, name+"'s Secret", r.volumeOf(t, env[name]).Secret.SecretName, "certificates")
	}
	tokenFile := env["DATABRICKS_OIDC_TOKEN_FILEPATH"]
	token := r.volumeOf(t, tokenFile).Projected.Sources[0].ServiceAccountToken
	Equal(t, "the token's audience", token.Audience, "account")
	Equal(t, "the token's file", strings.HasSuffix(tokenFile, "/"+token.Path), true)

	Equal(t, "TLS turned off", render(t, "{sources: [/logs], kafka: {tls: {enabled: false}}}").env()["KAFKA_TLS"], "false")
}

func TestChartWithAnExistingClaimOnOpenShift(t *testing.T) {
	r := render(t, `
sources: [/logs]
persistence: {existingClaim: mine}
podSecurityContext: {runAsUser: null, runAsGroup: null, fsGroup: null}`)
	Equal(t, "claims that the chart makes", len(r.set.Spec.VolumeClaimTemplates), 0)
	Equal(t, "the state's claim", r.volumeOf(t, "/var/lib/audit/ledger.db").PersistentVolumeClaim.ClaimName, "mine")
	Lacks(t, r.documents["StatefulSet"], "65532")
}

// helm upgrade --reuse-values leaves out every value that the installed chart did not have.
func TestChartWithoutItsNewerValues(t *testing.T) {
	r := render(t, `
{sources: [/logs], alertmanager: null, archive: null, kafka: null, eventHubs: null, commonLabels: null, extraObjects: null,
  databricks: {oidc: null}, serviceMonitor: {enabled: true, sampleLimit: null, nativeHistograms: null},
  prometheusRule: {enabled: true, alerts: null, alertLabels: null, runbookUrl: null}}`)
	Contains(t, r.documents["PrometheusRule"], "DatabricksAuditCriticalFinding")
	Lacks(t, r.documents["StatefulSet"], "AUDIT_ALERT", "AUDIT_ARCHIVE", "KAFKA", "no value", "nil")
}

func TestChartNotes(t *testing.T) {
	notes := func(values string) string {
		out := succeed(t, Tool(t, "helm"), "install", "audit", root+"/helm", "--dry-run=client", "--set", "sources={/logs},"+values)
		return out[strings.LastIndex(out, "NOTES:"):]
	}
	const operator = "serviceMonitor.enabled=true,prometheusRule.enabled=true,"
	Contains(t, notes(operator+"shards=2,archive.url=s3://archive"),
		"will ignore the PrometheusRule and the ServiceMonitor", "rules that need history are off", "report 's3://archive'")
	Contains(t, notes(operator+"serviceMonitor.labels.release=p"), "will ignore the PrometheusRule:")
	Lacks(t, notes(operator+"commonLabels.release=p"), "will ignore", "history")
}

// kubernetesWith stands in for an API server that holds one StatefulSet, and returns a kubeconfig file for it.
func kubernetesWith(t *testing.T, set *apps.StatefulSet) string {
	t.Helper()
	installed, err := json.Marshal(set)
	Must(t, err)
	resource := func(kind string) string {
		return fmt.Sprintf(`{"name": "%ss", "kind": %q, "namespaced": true, "verbs": ["get"]}`, strings.ToLower(kind), kind)
	}
	coreResources := []string{resource("ConfigMap"), resource("Service"), resource("ServiceAccount"), resource("Pod")}
	replies := map[string]string{
		"/version":      `{"major": "1", "minor": "33", "gitVersion": "v1.33.0"}`,
		"/api":          `{"versions": ["v1"]}`,
		"/api/v1":       `{"groupVersion": "v1", "resources": [` + strings.Join(coreResources, ",") + `]}`,
		"/apis":         `{"groups": [{"name": "apps", "versions": [{"groupVersion": "apps/v1", "version": "v1"}]}]}`,
		"/apis/apps/v1": `{"groupVersion": "apps/v1", "resources": [` + resource("StatefulSet") + `]}`,
		"/apis/apps/v1/namespaces/default/statefulsets/" + set.Name: string(installed),
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		reply, found := replies[request.URL.Path]
		if !found {
			http.NotFound(w, request)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write([]byte(reply))
	}))
	t.Cleanup(server.Close)
	t.Setenv("KUBECACHEDIR", t.TempDir())
	return WriteFile(t, t.TempDir(), "kubeconfig", fmt.Appendf(nil,
		`{current-context: c, contexts: [{name: c, context: {cluster: c}}], clusters: [{name: c, cluster: {server: %q}}]}`, server.URL))
}

func TestChartRefusesToChangeTheShards(t *testing.T) {
	installed := render(t, "{sources: [/logs], shards: 2}").set
	installed.Spec.Replicas = new(int32(0)) // Scaling down by hand does not change the layout.
	upgrade := []string{"template", "audit", root + "/helm", "--is-upgrade", "--dry-run=server", "--disable-openapi-validation",
		"--take-ownership", "--namespace=default", "--kubeconfig", kubernetesWith(t, installed), "--set", "sources={/other}", "--set"}
	Contains(t, succeed(t, Tool(t, "helm"), append(upgrade, "shards=2")...), "--shards=2")

	_, stderr, status := run(t, nil, Tool(t, "helm"), append(upgrade, "shards=3")...)
	Equal(t, "exit status", status, 1)
	Contains(t, stderr, "shards cannot change from 2 to 3")
}

// This does the Operator's work of turning a ServiceMonitor into a scrape job, with honor_labels forced off.
func TestChartServiceMonitorOnPrometheus(t *testing.T) {
	r := render(t, "{demo: {enabled: true}, serviceMonitor: {enabled: true, nativeHistograms: true}}")
	var monitor struct {
		Spec struct {
			ScrapeNativeHistograms, ScrapeClassicHistograms bool
			ScrapeProtocols                                 json.RawMessage
			Endpoints                                       []struct{ MetricRelabelings json.RawMessage }
		}
	}
	Must(t, yaml.Unmarshal([]byte(r.documents["ServiceMonitor"]), &monitor))
	spec := monitor.Spec
	snakeCase := strings.NewReplacer("sourceLabels", "source_labels", "targetLabel", "target_label")
	prom := runPrometheus(t, t.TempDir(), fmt.Sprintf(`
  - job_name: audit
    scrape_native_histograms: %t
    always_scrape_classic_histograms: %t
    scrape_protocols: %s
    metric_relabel_configs: %s
    static_configs: [{targets: [%q], labels: {service: kubernetes}}]`,
		spec.ScrapeNativeHistograms, spec.ScrapeClassicHistograms, spec.ScrapeProtocols,
		snakeCase.Replace(string(spec.Endpoints[0].MetricRelabelings)), r.start(t, 0, nil).address))

	prom.await(t, `databricks_audit_events_total{service="unityCatalog"}`)
	prom.await(t, `databricks_audit_build_info{service="kubernetes"}`)
	const durations = "databricks_audit_operation_duration_seconds"
	prom.await(t, fmt.Sprintf("sum(histogram_count(%[1]s)) == sum(%[1]s_count) > 0", durations))
}
