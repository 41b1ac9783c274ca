package testkit

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
)

const prefix = "databricks_audit_"

// Scrape is the exporter's samples, with histograms as their _count, _sum and _bucket.
type Scrape []Sample

// Sample is one series' value. Its name lacks the common prefix.
type Sample struct {
	Name       string
	Labels     map[string]string
	Value      float64
	cumulative bool
}

// Regraded gives a released version's Prometheus text the severities that have been changed on purpose since.
func Regraded(text string) string {
	const rule = `rule="permission_change_burst",`
	return strings.ReplaceAll(text, rule+`severity="high"`, rule+`severity="medium"`)
}

// ParseScrape reads Prometheus text.
func ParseScrape(t testing.TB, text string) Scrape {
	t.Helper()
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(text))
	Must(t, err)
	return ScrapeOf(t, slices.Collect(maps.Values(families)))
}

// ScrapeOf flattens gathered metrics.
func ScrapeOf(t testing.TB, families []*dto.MetricFamily) (s Scrape) {
	t.Helper()
	for _, family := range families {
		if !strings.HasPrefix(family.GetName(), prefix) {
			continue
		}
		samples, err := expfmt.ExtractSamples(&expfmt.DecodeOptions{}, family)
		Must(t, err)
		for _, sample := range samples {
			labels := map[string]string{}
			for name, value := range sample.Metric {
				labels[string(name)] = string(value)
			}
			name := strings.TrimPrefix(labels["__name__"], prefix)
			s = append(s, Sample{name, labels, float64(sample.Value), family.GetType() != dto.MetricType_GAUGE})
		}
	}
	return s
}

// Select returns a metric's series that have the given labels, each as name=value.
func (s Scrape) Select(name string, labels ...string) Scrape {
	return slices.DeleteFunc(slices.Clone(s), func(sample Sample) bool {
		return sample.Name != name || slices.ContainsFunc(labels, func(label string) bool {
			key, value, _ := strings.Cut(label, "=")
			return sample.Labels[key] != value
		})
	})
}

// Sum adds up what Select returns.
func (s Scrape) Sum(name string, labels ...string) (sum float64) {
	for _, sample := range s.Select(name, labels...) {
		sum += sample.Value
	}
	return sum
}

// Is returns an error unless the selected series exist and add up to want.
func (s Scrape) Is(want float64, name string, labels ...string) error {
	if len(s.Select(name, labels...)) == 0 {
		return fmt.Errorf("%s%v is absent, want %v", name, labels, want)
	} else if got := s.Sum(name, labels...); got != want {
		return fmt.Errorf("%s%v is %v, want %v", name, labels, got, want)
	}
	return nil
}

// Expect fails the test unless Is holds.
func (s Scrape) Expect(t testing.TB, want float64, name string, labels ...string) {
	t.Helper()
	if err := s.Is(want, name, labels...); err != nil {
		t.Error(err)
	}
}

// Counts maps the label values of events_total to a number of events.
type Counts map[[6]string]int

// Add counts n events of a series.
func (c Counts) Add(l map[string]string, n float64) {
	if n > 0 {
		c[[6]string{l["workspace"], l["service"], l["action"], l["status_code"], l["outcome"], l["user_class"]}] += int(n)
	}
}

// Counts returns events_total.
func (s Scrape) Counts() Counts {
	counts := Counts{}
	for _, sample := range s.Select("events_total") {
		counts.Add(sample.Labels, sample.Value)
	}
	return counts
}

var outcomes = map[int]string{0: "none", 200: "success", 401: "denied", 403: "denied", 1: "error", 404: "error", 500: "error"}

// Truth returns what events must count as. It uses none of the exporter's code.
func Truth(events []simulate.Event) Counts {
	counts := Counts{}
	for _, e := range events {
		status := "none"
		if e.Status != 0 {
			status = strconv.Itoa(e.Status)
		}
		counts[[6]string{e.Workspace, e.Service, e.Action, status, outcomes[e.Status], e.Class}]++
	}
	return counts
}

// Match returns an error unless the counts are exactly those of events.
func (c Counts) Match(events []simulate.Event) error {
	want := Truth(events)
	for _, side := range []Counts{want, c} {
		for labels := range side {
			if c[labels] != want[labels] {
				return fmt.Errorf("%v: counted %d, want %d (%d series, want %d)", labels, c[labels], want[labels], len(c), len(want))
			}
		}
	}
	return nil
}

// Rising remembers the last value of every counter and histogram series.
type Rising map[string]float64

// Check returns an error if a series has fallen or gone.
func (r Rising) Check(s Scrape) error {
	now := make(map[string]float64, len(s))
	for _, sample := range s {
		if sample.cumulative {
			now[fmt.Sprint(sample.Labels)] = sample.Value
		}
	}
	for series, before := range r {
		if now[series] < before {
			return fmt.Errorf("%s fell from %v to %v", series, before, now[series])
		}
	}
	maps.Copy(r, now)
	return nil
}
