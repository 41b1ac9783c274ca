package privacy

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestNoPlantedSecretReachesAnOutput(t *testing.T) {
	key := WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	for seed, c := range []struct{ flags, hidden []string }{
		{},
		{flags: []string{"--log-params=none"}},
		{flags: []string{"--pseudonym-key-file", key}, hidden: []string{actor, address}},
	} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			content, events := plantSecrets(uint64(seed))
			source := WriteFile(t, t.TempDir(), "audit.json", content)
			outputs := onePassOutputs(t, source, c.flags)
			maps.Copy(outputs, serveOutputs(t, source, events, c.flags))
			for name, output := range outputs {
				t.Run(name, func(t *testing.T) {
					Equal(t, "it has content", len(output) > 100, true)
					Lacks(t, strings.ToLower(output), strings.ToLower(marker))
					Lacks(t, output, c.hidden...)
				})
			}
		})
	}
}

// This shows that the test above can fail: the secrets are there, and only redaction removes them.
func TestWithoutRedactionOnlyLabelsLoseTheirSecrets(t *testing.T) {
	content, events := plantSecrets(0)
	rows := run(t, "events", WriteFile(t, t.TempDir(), "audit.json", content), "--log-params=all", "--format=jsonl")
	withSecrets := 0
	for row := range strings.Lines(rows) {
		if strings.HasPrefix(row, "{") && strings.Contains(row, marker) {
			withSecrets++
		}
	}
	Equal(t, "events with a secret", withSecrets, events-len(calls)*len(labelFields))
}

// run returns all that a command wrote. The planted file has bad records, so the command may end as incomplete.
func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	stdout, stderr, err := rig.Command(t, name, args...)
	if err != nil && !errors.Is(err, rig.ErrIncomplete) {
		t.Fatalf("%s %q: %v\n%s", name, args, err, stderr)
	}
	return fmt.Sprint(stdout, stderr, err)
}

// readParquet returns every value in the Parquet files under root, which their compression hides from a search.
func readParquet(t *testing.T, root string) string {
	t.Helper()
	var values strings.Builder
	Must(t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".parquet" {
			return err
		}
		reader := parquet.NewReader(strings.NewReader(ReadFile(t, path)))
		rows := make([]parquet.Row, reader.NumRows())
		for i := range rows {
			if n, err := reader.ReadRows(rows[i : i+1]); n == 0 {
				return fmt.Errorf("%s, row %d: %w", path, i, err)
			}
			for _, value := range rows[i] {
				values.WriteString(value.String() + "\n")
			}
		}
		return reader.Close()
	}))
	return values.String()
}

func onePassOutputs(t *testing.T, source string, flags []string) map[string]string {
	outputs := map[string]string{}
	for _, name := range []string{"scan", "backfill", "check"} {
		outputs[name] = run(t, name, source)
	}
	for name, formats := range map[string][]string{"events": {"table", "jsonl", "csv"}, "report": {"text", "json", "html"}} {
		for _, format := range formats {
			outputs[name+" as "+format] = run(t, name, append([]string{source, "--format", format}, flags...)...)
		}
	}
	outputs["permissions"] = run(t, "permissions", append([]string{source, "--format=csv"}, flags...)...)
	for _, kind := range []string{"securable", "actor", "token", "target"} {
		outputs["usage by "+kind] = run(t, "usage", append([]string{source, "--by", kind, "--format=csv"}, flags...)...)
	}
	// These filters add a timeline, and the section on addresses and clients.
	for _, filter := range []string{"--user=*", "--securable=*"} {
		outputs["report "+filter] = run(t, "report", append([]string{source, filter, "--format=json", "--limit=10000"}, flags...)...)
	}
	file := filepath.Join(t.TempDir(), "events.parquet")
	run(t, "events", append([]string{source, "--output", file}, flags...)...)
	outputs["events as parquet"] = readParquet(t, file)
	return outputs
}

func serveOutputs(t *testing.T, source string, events int, flags []string) map[string]string {
	receiver := otlptest.NewReceiver(t, "http/protobuf")
	for _, variable := range receiver.Env {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	var alerts Buffer
	alertmanager := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		_, _ = io.Copy(&alerts, request.Body)
	}))
	t.Cleanup(alertmanager.Close)

	// A first pass pages nobody, so the file arrives after it.
	folder, archive := t.TempDir(), t.TempDir()
	r := rig.New(t, append([]string{
		folder, "--log-level=debug", "--alertmanager-url", alertmanager.URL, "--alert-severity=info",
		"--archive", archive, "--archive-interval=100ms",
	}, flags...)...)
	WriteFile(t, folder, "first.json", Lines(r.Account.Event(r.Now(), "jobs", "get")))
	events++
	r.Start().Send().Poll()
	WriteFile(t, folder, "audit.json", []byte(ReadFile(t, source)))
	findings := int(r.Sweep().Sum("detections_total"))
	Eventually(t, func() error {
		if len(receiver.Records("databricks.audit")) < events || len(receiver.Records("databricks.audit.detection")) < findings {
			return errors.New("log records are missing")
		}
		scrape := r.Poll()
		return errors.Join(scrape.Is(0, "alertmanager_queued_findings"), scrape.Is(float64(events+findings), "archive_rows_total"))
	})
	return map[string]string{
		"metrics":             r.Get("/metrics"),
		"status page":         r.Get("/"),
		"own log":             r.Stderr.String(),
		"records of events":   fmt.Sprint(receiver.Records("databricks.audit")),
		"records of findings": fmt.Sprint(receiver.Records("databricks.audit.detection")),
		"alerts":              alerts.String(),
		"archive":             readParquet(t, archive),
	}
}
