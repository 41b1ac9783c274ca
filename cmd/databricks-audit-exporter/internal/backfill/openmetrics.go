package backfill

import (
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func pair(name, value string) string { return name + `="` + escaper.Replace(value) + `"` }

// parseLabels turns name=value settings into label pairs.
func parseLabels(written settings.List) (pairs []string, err error) {
	taken := []string{"le"}
	for _, d := range metrics.EventDefinitions() {
		taken = append(taken, d.Labels...)
	}
	labels, err := written.Labels(taken...)
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		pairs = append(pairs, pair(name, labels[name]))
	}
	return pairs, err
}

// write writes the registry's histories from first to last, with the extra label pairs.
func write(out io.Writer, registry *metrics.Registry, first, last time.Time, extra []string) error {
	for d, histories := range registry.Histories() {
		family := metrics.Prefix + strings.TrimSuffix(d.Name, "_total")
		if _, err := fmt.Fprintf(out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", family, d.Help, d.Type); err != nil {
			return err
		}
		for _, history := range histories {
			labels := slices.Clone(extra)
			for i, value := range history.Labels {
				if value != "" {
					labels = append(labels, pair(d.Labels[i], value))
				}
			}
			if err := writeSeries(out, sampleNames(family, d, labels), history.Points(first, last)); err != nil {
				return err
			}
		}
	}
	_, err := io.WriteString(out, "# EOF\n")
	return err
}

// sampleNames returns how each line of one point starts: buckets, count and sum, or the total.
func sampleNames(family string, d metrics.Definition, labels []string) (names []string) {
	name := func(suffix string, more ...string) string {
		return family + suffix + "{" + strings.Join(slices.Concat(labels, more), ",") + "} "
	}
	if d.Type != metrics.Histogram {
		return []string{name("_total")}
	}
	for _, bound := range d.Buckets {
		le := strconv.FormatFloat(bound, 'g', -1, 64)
		if !strings.ContainsAny(le, ".e") {
			le += ".0" // Prometheus 3 stores a scraped bound this way.
		}
		names = append(names, name("_bucket", pair("le", le)))
	}
	return append(names, name("_bucket", pair("le", "+Inf")), name("_count"), name("_sum"))
}

func writeSeries(out io.Writer, names []string, points iter.Seq[metrics.Point]) error {
	var lines []byte
	for p := range points {
		lines = lines[:0]
		for i, name := range names {
			lines = append(lines, name...)
			if i == len(names)-1 {
				lines = strconv.AppendFloat(lines, p.Value, 'f', -1, 64)
			} else {
				lines = strconv.AppendUint(lines, p.Cumulative[min(i, len(p.Cumulative)-1)], 10)
			}
			lines = append(lines, ' ')
			lines = strconv.AppendInt(lines, p.Time.Unix(), 10)
			lines = append(lines, '\n')
		}
		if _, err := out.Write(lines); err != nil {
			return err
		}
	}
	return nil
}
