package compat_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const input = "testdata/released/input.json"

func TestMain(m *testing.M) { rig.Main(m) }

func released(t *testing.T, name string) string { return ReadFile(t, "testdata/released/"+name) }

// today runs a command on the input, under the source name that the released outputs have.
func today(t *testing.T, command string, args ...string) string {
	t.Helper()
	path, err := filepath.Abs(input)
	Must(t, err)
	return strings.ReplaceAll(rig.Results(t, command, append(args, path)...), path, "stdin")
}

// flatten adds "path=value" for each value in a JSON text. Lists lose their order.
func flatten(t *testing.T, facts map[string]bool, path string, value json.RawMessage) {
	t.Helper()
	switch value[0] {
	case '{':
		var members map[string]json.RawMessage
		Must(t, json.Unmarshal(value, &members))
		for name, member := range members {
			flatten(t, facts, path+"/"+name, member)
		}
	case '[':
		var items []json.RawMessage
		Must(t, json.Unmarshal(value, &items))
		for _, item := range items {
			flatten(t, facts, path, item)
		}
	default:
		facts[path+"="+string(value)] = true
	}
}

// keepsJSON fails the test for each value of then that now lacks.
// A value that was redacted or null then may be anything now, and so may one of the prose keys.
func keepsJSON(t *testing.T, then, now string, prose ...string) {
	t.Helper()
	old, current := map[string]bool{}, map[string]bool{}
	flatten(t, old, "", []byte(then))
	flatten(t, current, "", []byte(now))
	paths := map[string]bool{}
	for fact := range current {
		path, _, _ := strings.Cut(fact, "=")
		paths[path] = true
	}
	for fact := range old {
		path, value, _ := strings.Cut(fact, "=")
		open := value == `"[redacted]"` || value == "null" || slices.Contains(prose, filepath.Base(path))
		if !current[fact] && (!open || !paths[path]) {
			t.Errorf("%s is not in %.2000s", fact, now)
		}
	}
}

func lines(text string) []string { return strings.Split(strings.TrimSpace(text), "\n") }

func TestReleasedSamplesStay(t *testing.T) {
	for file, now := range map[string]string{"scan.txt": today(t, "scan"), "backfill.txt": today(t, "backfill", "--step=1h")} {
		current := lines(now)
		for _, line := range lines(Regraded(released(t, file))) {
			if !strings.HasPrefix(line, "# HELP") && !slices.Contains(current, line) {
				t.Errorf("%s: %s is gone", file, line)
			}
		}
	}
}

func TestReleasedExportsStay(t *testing.T) {
	then, now := lines(released(t, "events.jsonl")), lines(today(t, "events", "--format=jsonl"))
	Equal(t, "events", len(now), len(then))
	for i := range then {
		keepsJSON(t, then[i], now[i])
	}

	oldRows, err := csv.NewReader(strings.NewReader(released(t, "events.csv"))).ReadAll()
	Must(t, err)
	rows, err := csv.NewReader(strings.NewReader(today(t, "events", "--format=csv"))).ReadAll()
	Must(t, err)
	Equal(t, "the first columns", fmt.Sprint(rows[0][:len(oldRows[0])]), fmt.Sprint(oldRows[0]))
}

func TestReleasedExportsOpenWhole(t *testing.T) {
	then := lines(released(t, "events.jsonl"))
	for _, file := range []string{"events.parquet", "events.csv", "events.jsonl"} {
		path := "testdata/released/" + file
		now := lines(rig.Results(t, "events", path, "--format=jsonl"))
		Equal(t, "events in "+file, len(now), len(then))
		for i := range then {
			keepsJSON(t, then[i], now[i])
		}
		rig.Scanned(t, path, input).Expect(t, float64(len(then)), "records_total", "result=duplicate")
	}
}

// releasedRulesOnly turns off the rules that came later, whose findings would change a report's totals.
func releasedRulesOnly(t *testing.T) string {
	t.Helper()
	defaults, err := settings.LoadFile("")
	Must(t, err)
	config := "detections:\n  rules:\n"
	for _, rule := range defaults.Rules.All() {
		if !strings.Contains(released(t, "scan.txt"), `rule="`+rule.ID+`"`) {
			config += "    - {id: " + rule.ID + ", enabled: false}\n"
		}
	}
	return rig.ConfigFile(t, config)
}

func TestReleasedReportKeysStay(t *testing.T) {
	config := releasedRulesOnly(t)
	keepsJSON(t, released(t, "report.json"), today(t, "report", config, "--format=json"), "summary")
	keepsJSON(t, released(t, "report-securable.json"), today(t, "report", config, "--format=json", "--securable=sales.gold.orders"), "summary")
}

func TestReleasedLogAttributesStay(t *testing.T) {
	t.Setenv("OTEL_LOGS_EXPORTER", "console")
	r := rig.New(t, input).Start().Send()
	r.Poll()
	Eventually(t, func() error { return r.Poll().Is(0, "outbox_records") })
	current := lines(r.Stdout.String())
	for _, then := range lines(released(t, "records.jsonl")) {
		// A finding's id once depended on the order of reading, so a finding is known by its rule and events.
		identity, open := regexp.MustCompile(`\{"log.record.uid":"\w+"`), []string(nil)
		if strings.Contains(then, "databricks.audit.detection") {
			identity, open = regexp.MustCompile(`\{"databricks.detection.rule":"\w+"|"databricks.detection.event_ids":\[.*?]`), []string{"log.record.uid"}
		}
		want := identity.FindAllString(then, -1)
		i := slices.IndexFunc(current, func(now string) bool { return slices.Equal(identity.FindAllString(now, -1), want) })
		if i < 0 {
			t.Fatalf("no record has the id of %s", then)
		}
		keepsJSON(t, then, current[i], open...)
	}
}

func TestReleasedFlagsAndConfigsStay(t *testing.T) {
	for _, line := range lines(released(t, "flags.txt")) {
		words := strings.Fields(line)
		var spellings []string
		for _, f := range settings.Flags() {
			if slices.Contains(f.Commands, words[0]) {
				spellings = append(spellings, f.Spellings()...)
			}
		}
		for _, flag := range words[1:] {
			Equal(t, words[0]+" takes "+flag, slices.Contains(spellings, flag), true)
		}
	}
	for _, file := range []string{"config-settings.yaml", "config-detections.yaml"} {
		_, err := settings.LoadFile("testdata/released/" + file)
		Equal(t, file, err, nil)
	}
}

// Another test holds the manual's table of metrics to the code.
func TestReleasedMetricsAndAlertsStay(t *testing.T) {
	Contains(t, ReadFile(t, Root(t)+"/docs/metrics.md"), lines(released(t, "metrics.txt"))...)
	Contains(t, ReadFile(t, Root(t)+"/dashboards/rules.yaml"), strings.SplitAfter(released(t, "alerts.txt"), "\n")...)
}

func valuePaths(node *yaml.Node, prefix string) (paths []string) {
	for i := 0; node.Kind == yaml.MappingNode && i < len(node.Content); i += 2 {
		path := prefix + "." + node.Content[i].Value
		paths = append(paths, path)
		paths = append(paths, valuePaths(node.Content[i+1], path)...)
	}
	return paths
}

func TestReleasedChartValuesStay(t *testing.T) {
	var then, now yaml.Node
	Must(t, yaml.Unmarshal([]byte(released(t, "values.yaml")), &then))
	Must(t, yaml.Unmarshal([]byte(ReadFile(t, Root(t)+"/helm/values.yaml")), &now))
	current := valuePaths(now.Content[0], "")
	for _, path := range valuePaths(then.Content[0], "") {
		Equal(t, "the chart has "+path, slices.Contains(current, path), true)
	}
}
