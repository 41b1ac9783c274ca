//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"sigs.k8s.io/yaml"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

// release is a rendered chart.
type release struct {
	set        *apps.StatefulSet
	configMaps map[string]map[string]string
	documents  map[string]string // The objects of each kind.
	labels     []map[string]string
}

// render lints the chart, and decodes every core object strictly.
func render(t *testing.T, values string) release {
	t.Helper()
	scheme := runtime.NewScheme()
	file := WriteFile(t, t.TempDir(), "values.yaml", []byte(values))
	Must(t, errors.Join(apps.AddToScheme(scheme), core.AddToScheme(scheme), networking.AddToScheme(scheme)))
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	succeed(t, Tool(t, "helm"), "lint", "--strict", root+"/helm", "--values", file)
	r := release{configMaps: map[string]map[string]string{}, documents: map[string]string{}}
	manifest := succeed(t, Tool(t, "helm"), "template", "audit", root+"/helm", "--values", file)
	for document := range strings.SplitSeq(manifest, "\n---\n") {
		var head struct {
			APIVersion, Kind string
			Metadata         struct{ Labels map[string]string }
		}
		Must(t, yaml.Unmarshal([]byte(document), &head))
		r.documents[head.Kind] += document
		r.labels = append(r.labels, head.Metadata.Labels)
		if head.APIVersion == "monitoring.coreos.com/v1" {
			continue
		}
		object, _, err := decoder.Decode([]byte(document), nil, nil)
		Must(t, err)
		switch o := object.(type) {
		case *apps.StatefulSet:
			r.set = o
		case *core.ConfigMap:
			r.configMaps[o.Name] = o.Data
		}
	}
	return r
}

// env returns the container's variables. One from a Secret has the value secret:NAME/KEY.
func (r release) env() map[string]string {
	variables := map[string]string{}
	for _, variable := range r.set.Spec.Template.Spec.Containers[0].Env {
		variables[variable.Name] = variable.Value
		if from := variable.ValueFrom; from != nil && from.SecretKeyRef != nil {
			variables[variable.Name] = "secret:" + from.SecretKeyRef.Name + "/" + from.SecretKeyRef.Key
		}
	}
	return variables
}

// volumeOf returns the volume that holds a file.
func (r release) volumeOf(t *testing.T, file string) core.Volume {
	t.Helper()
	pod := r.set.Spec.Template.Spec
	for _, mount := range pod.Containers[0].VolumeMounts {
		for _, volume := range pod.Volumes {
			if volume.Name == mount.Name && mount.MountPath == filepath.Dir(file) {
				return volume
			}
		}
	}
	t.Fatalf("no volume holds %q", file)
	return core.Volume{}
}

// start does a kubelet's work for one pod: volumes become folders, and the probes must answer.
func (r release) start(t *testing.T, ordinal int, secrets map[string]string) *exporter {
	t.Helper()
	pod := r.set.Spec.Template.Spec
	dir := t.TempDir()
	c := pod.Containers[0]
	e := &exporter{t: t, address: FreeAddress(t), rising: Rising{}}
	paths := []string{fmt.Sprint("=:", c.Ports[0].ContainerPort), "=" + e.address}
	for _, mount := range c.VolumeMounts {
		if mount.MountPath != "/tmp" {
			paths = append(paths, mount.MountPath, filepath.Join(dir, mount.Name))
		}
	}
	for _, volume := range pod.Volumes {
		if volume.ConfigMap != nil {
			for key, content := range r.configMaps[volume.ConfigMap.Name] {
				WriteFile(t, dir, volume.Name+"/"+key, []byte(content))
			}
		} else if volume.Secret != nil {
			WriteFile(t, dir, volume.Name+"/key", []byte(secrets[volume.Secret.SecretName]))
		}
	}
	local := strings.NewReplacer(paths...)
	for _, arg := range c.Args {
		e.args = append(e.args, local.Replace(arg))
	}
	for _, variable := range c.Env {
		value := local.Replace(variable.Value)
		if from := variable.ValueFrom; from != nil && from.SecretKeyRef != nil {
			value = secrets[from.SecretKeyRef.Name]
		} else if from != nil && from.FieldRef.FieldPath == "metadata.name" {
			value = fmt.Sprint(r.set.Name, "-", ordinal)
		}
		e.env = append(e.env, variable.Name+"="+value)
	}
	AwaitPort(t, e.start().address)
	for _, probe := range []*core.Probe{c.StartupProbe, c.LivenessProbe, c.ReadinessProbe} {
		Equal(t, "the probe's port", probe.HTTPGet.Port.StrVal, c.Ports[0].Name)
		_, err := Get("http://" + e.address + probe.HTTPGet.Path)
		Must(t, err)
	}
	return e
}

func TestChartWithEverything(t *testing.T) {
	r := render(t, `
sources: [s3://a/b, gs://a, azblob://a, databricks://host/1, "kafka://host:9092/topic", eventhubs://namespace/hub]
shards: 2
since: 30d
aws: {roleArn: r, accessKeyId: {name: s}, secretAccessKey: {name: s}}
azure: {connectionString: {name: s}}
gcp: {credentials: {name: s}}
databricks: {clientId: id, clientSecret: {name: s}}
otlp: {endpoint: "http://collector:4318", headers: {name: s}, metrics: true}
webConfig: {name: web}
serviceAccount: {annotations: {eks.amazonaws.com/role-arn: r}}
persistence: {storageClass: fast, retentionPolicy: {whenDeleted: Delete}, annotations: {a: b}}
resources: {limits: {memory: 1Gi}}
nodeSelector: {a: b}
tolerations: [{operator: Exists}]
affinity: {podAntiAffinity: {}}
priorityClassName: high
podLabels: {azure.workload.identity/use: "true"}
extraEnv: [{name: A, value: b}]
extraEnvFrom: [{secretRef: {name: s}}]
extraVolumes: [{name: x, emptyDir: {}}]
extraVolumeMounts: [{name: x, mountPath: /x}]
networkPolicy: {enabled: true, from: [{namespaceSelector: {}}], egress: [{}]}
serviceMonitor: {enabled: true, labels: {release: p}, sampleLimit: 2000000, relabelings: [{action: labeldrop, regex: x}]}
prometheusRule: {enabled: true, disabled: [DatabricksAuditSilence]}
commonLabels: {team: security}
extraObjects:
  - {apiVersion: v1, kind: ConfigMap, metadata: {name: "{{ .Release.Name }}-map", labels: {team: security}}, data: {a: b}}
  - "{apiVersion: v1, kind: ConfigMap, metadata: {name: {{ .Release.Name }}-text, labels: {team: security}}, data: {a: c}}"
dashboards: {enabled: true}`)
	pod := r.set.Spec.Template.Spec
	c := pod.Containers[0].SecurityContext
	Equal(t, "it is not root", *pod.SecurityContext.RunAsNonRoot && *pod.SecurityContext.FSGroup > 0, true)
	Equal(t, "seccomp", pod.SecurityContext.SeccompProfile.Type, "RuntimeDefault")
	Equal(t, "it has no privileges", *c.ReadOnlyRootFilesystem && !*c.AllowPrivilegeEscalation && c.Capabilities.Drop[0] == "ALL", true)
	Equal(t, "pods and claims", fmt.Sprint(*r.set.Spec.Replicas, len(r.set.Spec.VolumeClaimTemplates)), "2 1")
	Contains(t, r.documents["StatefulSet"], "819MiB", "tcpSocket", "/etc/gcp/credentials.json", "DATABRICKS_CLIENT_SECRET")
	Contains(t, r.documents["ServiceMonitor"], "honorLabels: true", "release: p", "sampleLimit: 2000000")
	Contains(t, r.documents["Pod"], "helm.sh/hook: test", r.set.Name+"-1.")
	Equal(t, "secrets in the chart", r.documents["Secret"], "")

	Equal(t, "claim retention", r.set.Spec.PersistentVolumeClaimRetentionPolicy.WhenDeleted, "Delete")
	Equal(t, "extra objects", r.configMaps["audit-map"]["a"]+r.configMaps["audit-text"]["a"], "bc")
	for _, labels := range append(r.labels, r.set.Spec.Template.Labels) {
		Equal(t, fmt.Sprint("the common label in ", labels), labels["team"], "security")
	}
	Equal(t, "labels in the selector, which cannot change", len(r.set.Spec.Selector.MatchLabels), 2)
	for _, board := range []string{"overview", "unity-catalog", "security", "health", "records"} {
		got := r.configMaps[r.set.Name+"-"+board]["databricks-audit-"+board+".json"]
		want := ReadFile(t, root+"/dashboards/"+board+".json")
		Equal(t, board+" is the one in dashboards/", strings.TrimSpace(got) == strings.TrimSpace(want), true)
	}
}

func TestChartMistakes(t *testing.T) {
	const valid = "sources={/logs},"
	const alerts = valid + "prometheusRule.enabled=true,prometheusRule.alerts."
	for setting, want := range map[string]string{
		"shards=1":                                       "Set sources to where the audit logs are",
		"source=s3://a":                                  "source",
		"shards=0":                                       "shards",
		"demo.enabled=true,shards=2":                     "The demo is one pod",
		"demo.enabled=true,archive.url=s3://a":           "The demo is one pod",
		valid + "archive.url=relative":                   "/archive/url",
		valid + "logMaxAge=soon":                         "logMaxAge",
		valid + "alertmanager.severity=urgent":           "/alertmanager/severity",
		valid + "alertmanager.urls={am:9093}":            "/alertmanager/urls",
		valid + "shards=2,persistence.existingClaim=c":   "the state of one pod",
		valid + "databricks.oidc.enabled=true":           "needs the audience",
		valid + "kafka.tls.clientCertificate=true":       "needs kafka.tls.secretName",
		alerts + "Typo.enabled=false":                    "no alert named Typo",
		alerts + "DatabricksAuditSilence.threshold=2h":   "threshold",
		alerts + "DatabricksAuditSourceDown.threshold=1": "has no threshold",
	} {
		_, stderr, status := run(t, nil, Tool(t, "helm"), "template", "audit", root+"/helm", "--set", setting)
		Equal(t, setting+" fails", status, 1)
		Contains(t, stderr, want)
	}
}

func TestChartDemo(t *testing.T) {
	plain := render(t, "{demo: {enabled: true}, persistence: {enabled: false}}")
	plain.start(t, 0, nil).awaitValue(1, "caught_up", "source=simulated")
	changed := render(t, "{demo: {enabled: true}, config: {ignore: {services: [jobs]}}}")
	checksum := func(r release) string { return r.set.Spec.Template.Annotations["checksum/config"] }
	Equal(t, "a new config restarts the pods", checksum(plain) != checksum(changed), true)
}

func TestAPodIsReadyWhileItsSourceIsDown(t *testing.T) {
	render(t, "sources: [/absent]").start(t, 0, nil).awaitValue(0, "source_up")
}

func TestThreeShardsSumExactlyThroughARestart(t *testing.T) {
	bucket := cloudtest.S3(t, "us-east-1")
	account := simulate.NewAccount(1, 3)
	r := render(t, fmt.Sprintf(`
sources: [%s]
shards: 3
pollInterval: 200ms
extraArgs: [--new-series-hold=0s]
aws: {endpoint: %q, accessKeyId: {name: id}, secretAccessKey: {name: secret}}
pseudonymKey: {name: secret}
config: {user_classes: [{class: nobody, names: [nobody]}]}`, bucket.URL, bucket.Endpoint))
	var pods []*exporter
	for ordinal := range 3 {
		pods = append(pods, r.start(t, ordinal, map[string]string{"id": "tester", "secret": SecretKey}))
	}
	var all []simulate.Event
	files := make([][]simulate.Event, 8)
	for round := range 3 {
		for i := range files {
			events := account.Events(40, time.Now(), time.Minute)
			all = append(all, events...)
			files[i] = append(events, files[i]...)
			bucket.PutAll(Files(fmt.Sprint(i), files[i]))
		}
		pods[round].Kill()
		pods[round].start()
		Eventually(t, func() error {
			var sum Scrape
			for _, pod := range pods {
				scrape, err := pod.scrape()
				sum = append(sum, scrape...)
				if err != nil || scrape.Sum("events_total") == 0 {
					return fmt.Errorf("a shard has no part: %w", err)
				}
			}
			return sum.Counts().Match(all)
		})
	}
	pods[0].Kill()
	pods[0].args = append(pods[0].args, "--shards=4")
	<-pods[0].start().Done
	Contains(t, pods[0].Log.String(), "shard 0 of 3, not shard 0 of 4", "to re-shard")
}
