package metrics

import (
	"cmp"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// layout is what the samples of a metric share.
type layout struct {
	Definition
	desc   *prometheus.Desc
	byName []int // label indexes in the order in which they are exposed
}

func newLayout(d Definition) *layout {
	l := &layout{Definition: d, desc: prometheus.NewDesc(Prefix+d.Name, d.Help, d.Labels, nil)}
	for i := range d.Labels {
		l.byName = append(l.byName, i)
	}
	slices.SortFunc(l.byName, func(a, b int) int { return cmp.Compare(d.Labels[a], d.Labels[b]) })
	return l
}

// sample is a committed value. It never changes, so a scrape needs no lock to write it.
type sample struct {
	layout *layout
	labels []string
	values
	native *nativeBuckets // nil unless native histograms are offered
	held   bool
}

func (r *Registry) sampleOf(s *series) *sample {
	next := &sample{layout: s.family.layout, values: values{s.value, slices.Clone(s.counts)}, held: s.held}
	if s.native != nil && r.opts.OffersNativeHistograms() {
		next.native = s.native.clone()
	}
	return next
}

// publish makes next the visible value of s. Once the Registry is shared, the caller must hold r.mu.
func (r *Registry) publish(s *series, next *sample) {
	if s.hidden {
		return
	}
	published := &r.published[s.family.metric]
	if s.slot > 0 {
		next.labels = (*published)[s.slot-1].labels
		(*published)[s.slot-1] = next
		return
	}
	next.labels = s.labels()
	*published = append(*published, next)
	s.slot = len(*published)
	if s.held {
		r.newlyHeld = append(r.newlyHeld, s)
	}
}

func (s *sample) Desc() *prometheus.Desc { return s.layout.desc }

func (s *sample) Write(out *dto.Metric) (err error) {
	pairs := make([]dto.LabelPair, len(s.labels))
	out.Label = make([]*dto.LabelPair, 0, len(s.labels))
	for _, i := range s.layout.byName {
		if dropped := s.labels[i] == ""; !dropped {
			pairs[i].Name, pairs[i].Value = &s.layout.Labels[i], &s.labels[i]
			out.Label = append(out.Label, &pairs[i])
		}
	}
	visible := s.visible()
	switch s.layout.Type {
	case Counter:
		out.Counter = &dto.Counter{Value: &visible.value}
	case Gauge:
		out.Gauge = &dto.Gauge{Value: &visible.value}
	case Histogram:
		out.Histogram, err = visible.histogram()
	}
	return err
}

// visible returns what a scrape shows of s, which is zero while it is held.
func (s *sample) visible() *sample {
	if !s.held {
		return s
	}
	zero := &sample{layout: s.layout, values: values{counts: make([]uint64, len(s.counts))}}
	if s.native != nil {
		zero.native = &nativeBuckets{}
	}
	return zero
}

func (s *sample) histogram() (*dto.Histogram, error) {
	var classic []*dto.Bucket
	var total uint64
	for i, n := range s.counts {
		total += n
		if i < len(s.layout.Buckets) {
			classic = append(classic, &dto.Bucket{UpperBound: &s.layout.Buckets[i], CumulativeCount: new(total)})
		}
	}
	if s.native == nil {
		return &dto.Histogram{SampleSum: &s.value, SampleCount: &total, Bucket: classic}, nil
	}
	histogram, err := s.native.histogram(total, s.value)
	if err != nil {
		return nil, err
	}
	histogram.Bucket = classic
	return histogram, nil
}

// Describe sends nothing: which labels a series has depends on the config it was born under.
func (*Registry) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector with the values of one commit.
func (r *Registry) Collect(out chan<- prometheus.Metric) {
	r.mu.Lock()
	published, baseline := r.published, r.publishedBaseline
	for m := range published {
		published[m] = slices.Clone(published[m])
	}
	actors, securables := r.activeActors.published, r.activeSecurables.published
	r.mu.Unlock()

	if now := r.opts.Now(); !baseline.IsZero() {
		for _, s := range slices.Concat(r.activeActors.samples(actors, now), r.activeSecurables.samples(securables, now)) {
			out <- s
		}
	}
	for m := range storedMetrics {
		if f := r.families[m]; f.capped {
			out <- Series.Gauge(float64(len(published[m])-f.exempt), Prefix+definitions[m].Name)
		}
		if m.countsEvents() && baseline.IsZero() {
			continue
		}
		for _, s := range published[m] {
			out <- s
		}
	}
	out <- SeriesLimit.Gauge(float64(r.opts.MaxSeries))
}

// Gauge returns a sample of a gauge that is not stored.
func (m Metric) Gauge(value float64, labels ...string) prometheus.Metric {
	return &sample{layout: newLayout(m.Definition()), labels: labels, values: values{value: value}}
}

// Flag is Gauge with the value 1 if set, and otherwise 0.
func (m Metric) Flag(set bool, labels ...string) prometheus.Metric {
	if set {
		return m.Gauge(1, labels...)
	}
	return m.Gauge(0, labels...)
}

// BaselineAt returns when event metrics appeared, or the zero time. It is safe for concurrent use.
func (r *Registry) BaselineAt() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.publishedBaseline
}

// Each visits the committed value of each series of a counter or gauge, before
// the baseline and through holds too. It is safe for concurrent use.
func (r *Registry) Each(m Metric, visit func(label func(name string) string, value float64)) {
	r.mu.Lock()
	published := slices.Clone(r.published[m])
	r.mu.Unlock()
	for _, s := range published {
		visit(func(name string) string { return s.labels[slices.Index(s.layout.Labels, name)] }, s.value)
	}
}

// Unmatched returns how many operations wait for their second event. It is safe for concurrent use.
func (r *Registry) Unmatched() int64 { return r.durations.Unmatched() }

// SourceGauges collects what every command can say of its sources.
type SourceGauges []ingest.Health

// Describe implements prometheus.Collector.
func (SourceGauges) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (sources SourceGauges) Collect(out chan<- prometheus.Metric) {
	for _, h := range sources {
		out <- SourceUp.Flag(h.Up, h.Source)
		out <- CaughtUp.Flag(h.CaughtUp, h.Source)
		out <- ObjectsUnreadable.Gauge(float64(len(h.Unreadable)), h.Source)
	}
}
