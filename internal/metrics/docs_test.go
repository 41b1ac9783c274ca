package metrics_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTheManualIsCurrent(t *testing.T) {
	rows := "| name | type | labels | meaning |\n|---|---|---|---|\n"
	for _, d := range metrics.Definitions() {
		if d.Buckets != nil {
			d.Help += " Buckets: " + strings.ReplaceAll(strings.Trim(fmt.Sprint(d.Buckets), "[]"), " ", ", ") + "."
		}
		rows += fmt.Sprintf("| %s | %s | %s | %s |\n", Code(d.Name), d.Type, Code(d.Labels...), d.Help)
	}
	GeneratedSection(t, "metrics.md", "metrics", rows)
}
