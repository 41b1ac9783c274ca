package main

import (
	"fmt"
	"slices"
	"strings"
)

// Every query takes its rate or increase first and sums afterwards, so it is right over several shards.

const metricPrefix = "databricks_audit_"

// window is the range of a graph's rates. Grafana keeps it longer than the step between points, so no event is skipped.
const window = "$__rate_interval"

// matcher is a condition on a label, such as outcome="denied".
type matcher struct{ label, operator, value string }

func is(label, value string) matcher { return matcher{label, "=", value} }

func matches(label, pattern string) matcher { return matcher{label, "=~", pattern} }

func (m matcher) String() string { return fmt.Sprintf("%s%s%q", m.label, m.operator, m.value) }

// selector chooses series of one of the exporter's metrics, in the chosen jobs.
type selector struct {
	name     string
	matchers []matcher

	countsEvents bool // The metric steps when a source's history is added.
	byWorkspace  bool // The metric has the label workspace.
	records      recordKind
}

func metric(name string, matchers ...matcher) selector {
	return selector{name: name, matchers: matchers}
}

func events(matchers ...matcher) selector {
	return selector{name: "events_total", matchers: matchers, countsEvents: true, byWorkspace: true, records: eventRecords}
}

func securables(matchers ...matcher) selector {
	return selector{name: "securable_events_total", matchers: matchers, countsEvents: true, records: eventRecords}
}

func logins(matchers ...matcher) selector {
	return selector{name: "logins_total", matchers: matchers, countsEvents: true}
}

// active gives the count of the shard that has the highest. Shards see the same actors and tables, so their counts do not add up.
func active(name string, matchers []matcher, labels ...string) query {
	ofShard := aggregate("sum", metric(name, matchers...).String(), append([]string{"job", "instance"}, labels...)...)
	return aggregate("max", ofShard.expr, labels...)
}

func findings(matchers ...matcher) selector {
	return selector{name: "detections_total", matchers: matchers, countsEvents: true, records: findingRecords}
}

func eventHistogram(name string) selector { return selector{name: name, countsEvents: true} }

func (s selector) withSuffix(suffix string) selector {
	s.name += suffix
	return s
}

func (s selector) String() string {
	conditions := []string{`job=~"$job"`}
	if s.byWorkspace {
		conditions = append(conditions, `workspace=~"$workspace"`)
	}
	for _, m := range s.matchers {
		conditions = append(conditions, m.String())
	}
	return metricPrefix + s.name + "{" + strings.Join(conditions, ", ") + "}"
}

// query is one target of a panel.
type query struct {
	expr, legend string
	recordsURL   string // The address of the log records behind a series, if there are any.
}

func (q query) wrap(format string) query {
	q.expr = fmt.Sprintf(format, q.expr)
	return q
}

func (q query) withLegend(legend string) query {
	q.legend = legend
	return q
}

func legendOf(labels []string) string {
	if len(labels) == 0 {
		return ""
	}
	return "{{" + strings.Join(labels, "}} {{") + "}}"
}

func aggregate(operator, expr string, labels ...string) query {
	if len(labels) == 0 {
		return query{expr: fmt.Sprintf("%s(%s)", operator, expr)}
	}
	if slices.Contains(labels, "service") {
		// Without honor_labels, a target's own service label renames the exporter's to exported_service.
		expr = fmt.Sprintf(`label_replace(%s, "service", "$1", "exported_service", "(.+)")`, expr)
	}
	return query{expr: fmt.Sprintf("%s by (%s) (%s)", operator, strings.Join(labels, ", "), expr), legend: legendOf(labels)}
}

// gauge aggregates the present values of a metric.
func gauge(operator, name string, labels ...string) query {
	return aggregate(operator, metric(name).String(), labels...)
}

// sumOf sums rate or increase over a range.
func sumOf(function string, s selector, span string, labels ...string) query {
	q := aggregate("sum", fmt.Sprintf("%s(%s[%s])", function, s, span), labels...)
	q.recordsURL = recordsURL(s, labels)
	return q
}

// historyStep has a result while a source's history was added to the counters within span, or a few minutes
// before it: new series show their part of the step only after --new-series-hold.
func historyStep(span string) string {
	step := metric("history_step_timestamp_seconds")
	latest := fmt.Sprintf("max(max_over_time(%s[%s]))", step, span)
	earlier := fmt.Sprintf("max_over_time(max(%s offset 3m)[1d:1m] offset %s)", step, span)
	return fmt.Sprintf("%[1]s > (%[2]s or 0 * %[1]s)", latest, earlier)
}

// withoutHistory leaves a gap in a graph of s where old events would draw a spike.
func (q query) withoutHistory(s selector) query {
	if s.countsEvents {
		q.expr = fmt.Sprintf("(%s) unless on () (%s)", q.expr, historyStep(window))
	}
	return q
}

func perMinute(s selector, labels ...string) query {
	return sumOf("rate", s, window, labels...).wrap("60 * %s").withoutHistory(s)
}

// perWindow is for what is rare: a count reads better than a small rate.
func perWindow(s selector, labels ...string) query {
	return sumOf("increase", s, window, labels...).wrap("round(%s)").withoutHistory(s)
}

func inRange(s selector, labels ...string) query {
	return sumOf("increase", s, "$__range", labels...).wrap("round(%s)")
}

// total is 0 without a matching series only while an exporter shows event metrics. Otherwise nothing is known.
func total(s selector) query {
	return inRange(s).wrap("%s or 0 * " + gauge("count", "baseline_timestamp_seconds").expr)
}

func top(s selector, labels ...string) query {
	return inRange(s, labels...).wrap("sort_desc(topk(10, %s > 0))")
}

// outcomeRatio is the part of all events that have an outcome, and 0 while there are none with it.
func outcomeRatio(outcome string) query {
	all := sumOf("rate", events(), window).expr
	part := sumOf("rate", events(is("outcome", outcome)), window)
	return part.wrap("(%s or vector(0)) / (" + all + " > 0)").withLegend(outcome).withoutHistory(events())
}

// newestEventAge is the time since the newest event.
func newestEventAge(labels ...string) query {
	newest := selector{name: "last_event_timestamp_seconds", byWorkspace: true}
	return aggregate("max", newest.String(), labels...).wrap("time() - %s")
}

// The queries on histograms work whether Prometheus scrapes them as native histograms, classic ones, or both.

func quantile(q float64, histogram selector, labels ...string) query {
	native := sumOf("rate", histogram, window, labels...)
	classic := sumOf("rate", histogram.withSuffix("_bucket"), window, append([]string{"le"}, labels...)...)
	expr := fmt.Sprintf("histogram_quantile(%[1]g, %[2]s) or histogram_quantile(%[1]g, %[3]s)", q, native.expr, classic.expr)
	return query{expr: expr, legend: native.legend}.withoutHistory(histogram)
}

// histogramPerWindow is the increase of a histogram's part, which is sum or count.
func histogramPerWindow(part string, histogram selector, labels ...string) query {
	native := sumOf("increase", histogram, window, labels...)
	classic := sumOf("increase", histogram.withSuffix("_"+part), window, labels...)
	expr := fmt.Sprintf("round(%s or histogram_%s(%s))", classic.expr, part, native.expr)
	return query{expr: expr, legend: native.legend}.withoutHistory(histogram)
}
