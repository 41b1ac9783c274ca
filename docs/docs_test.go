package docs

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/exporter/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/exporter/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/exporter/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

var update = flag.Bool("update", false, "rewrite the generated tables")

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	Must(t, err)
	return string(content)
}

func code(names ...string) string {
	if len(names) == 0 {
		return ""
	}
	return "`" + strings.Join(names, "`, `") + "`"
}

func TestGeneratedTablesAreCurrent(t *testing.T) {
	tables := map[string]string{
		"settings.md":   "| flag | default | meaning | commands |\n|---|---|---|---|\n",
		"metrics.md":    "| name | type | labels | meaning |\n|---|---|---|---|\n",
		"detections.md": "| rule | severity | finding | threshold |\n|---|---|---|---|\n",
		"logs.md":       code(privacy.SafeParams()...) + "\n",
	}
	for _, f := range settings.Flags() {
		tables["settings.md"] += fmt.Sprintf("| %s | %s | %s | %s |\n", code(f.Spellings()...), f.Default, f.Usage, strings.Join(f.Commands, ", "))
	}
	for _, d := range metrics.Definitions() {
		if d.Buckets != nil {
			d.Help += " Buckets: " + strings.ReplaceAll(strings.Trim(fmt.Sprint(d.Buckets), "[]"), " ", ", ") + "."
		}
		tables["metrics.md"] += fmt.Sprintf("| %s | %s | %s | %s |\n", code(d.Name), d.Type, code(d.Labels...), d.Help)
	}
	rules, err := detect.Compile(detect.Config{})
	Must(t, err)
	for _, r := range rules.All() {
		threshold := ""
		if r.Window != nil {
			threshold = fmt.Sprint(*r.Threshold, " in ", r.Window)
		}
		tables["detections.md"] += fmt.Sprintf("| %s | %s | %s | %s |\n", code(r.ID), r.Severity, r.Description, threshold)
	}
	generated := regexp.MustCompile(`(?s)<!-- generated -->\n.*<!-- end -->`)
	for page, table := range tables {
		old := read(t, page)
		Contains(t, old, "<!-- generated -->")
		if current := generated.ReplaceAllLiteralString(old, "<!-- generated -->\n\n"+table+"\n<!-- end -->"); *update {
			Must(t, os.WriteFile(page, []byte(current), 0o644))
		} else if current != old {
			t.Errorf("%s is stale; run make generate", page)
		}
	}
}

func TestEveryAlertHasARunbookAndACase(t *testing.T) {
	alerts := regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "../dashboards/rules.yaml"), -1)
	Equal(t, "there are alerts", len(alerts) > 0, true)
	for _, alert := range alerts {
		Contains(t, read(t, "runbooks.md"), "## "+alert[1]+"\n")
		Contains(t, read(t, "../dashboards/rules_test.yaml"), "alertname: "+alert[1]+"\n        exp_alerts:")
	}
}

func TestWhatThePagesNameExists(t *testing.T) {
	var tests strings.Builder
	for _, pattern := range []string{"../e2e/*_test.go", "../internal/*/*_test.go", "../internal/*/*/*_test.go"} {
		paths, err := filepath.Glob(pattern)
		Must(t, err)
		for _, path := range paths {
			tests.WriteString(read(t, path))
		}
	}
	pages, err := filepath.Glob("*.md")
	Must(t, err)
	for _, page := range append(pages, "../README.md") {
		text := read(t, page)
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(text, -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(page), link[1]))
			Equal(t, page+" links to "+link[1], err, nil)
		}
		for _, name := range regexp.MustCompile("`((?:Test|Benchmark)[A-Z][a-zA-Z]+)`").FindAllStringSubmatch(text, -1) {
			Equal(t, page+" names "+name[1], strings.Contains(tests.String(), "func "+name[1]+"("), true)
		}
		for _, example := range regexp.MustCompile("(?s)```yaml\n(# config.yaml.*?)```").FindAllStringSubmatch(text, -1) {
			_, err := settings.Parse("scan", []string{"-", "--config", WriteFile(t, t.TempDir(), "config.yaml", []byte(example[1]))})
			Equal(t, page+"'s config", err, nil)
		}
	}
}
