// Package metrics turns events into series that live in the ledger. A scrape
// sees only committed values, so no counter falls, whatever happens to the process.
package metrics

import (
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/duration"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// Options configure a Registry.
type Options struct {
	settings.Metrics
	Sources   []string
	Classes   []string // the user classes that the config knows
	Rules     *detect.Rules
	MaxSeries int
	Hold      time.Duration // how long a series born after the baseline shows 0
	Step      time.Duration // if set, series also keep their history at this step
	OnePass   bool          // nobody scrapes before the end
	Log       *slog.Logger
	Now       func() time.Time // nil for the real clock
}

// NewOptions returns the Options that the settings give, for these feeds and rules.
func NewOptions(s *settings.Settings, feeds []ingest.Feed, rules *detect.Rules, log *slog.Logger) Options {
	opts := Options{
		Metrics:   s.File.Metrics,
		Classes:   s.File.Classes.Classes(),
		MaxSeries: int(s.MaxSeries),
		Hold:      time.Duration(s.NewSeriesHold),
		Rules:     rules,
		Log:       log,
	}
	for _, feed := range feeds {
		opts.Sources = append(opts.Sources, feed.Source.Name())
	}
	return opts
}

// Registry holds the stored metrics, and is a pipeline.Sink. Count, Collect and the
// methods that say so are safe for concurrent use; the rest belong to the read loop.
type Registry struct {
	opts         Options
	families     [storedMetrics]*family
	sources      map[string]*sourceSeries
	catalogs     knownCatalogs
	eventSeries  memo.Cache[string, eventSeries] // by all the label values of an event
	eventKey     []byte
	keyBuffer    []byte
	overflows    int
	durations    *duration.Tracker
	failingRules map[string]bool // by rule and cause

	activeActors, activeSecurables *activeSet

	baseline     time.Time
	unsaved      []*series
	unsavedState bool
	obsolete     []string  // stored keys that a changed config has merged into others
	newlyHeld    []*series // published as 0, with a hold that is not yet timed
	holding      []*series // oldest first

	hasCounts atomic.Bool
	// mu guards what follows.
	mu                sync.Mutex
	counts            map[counterKey]int // what Count was told since the last commit
	published         [storedMetrics][]*sample
	publishedBaseline time.Time
}

// family is the series of one metric.
type family struct {
	Definition
	metric  Metric
	dropped []bool // by label
	series  map[string]*series
	capped  bool // the logs decide some label's values, so MaxSeries applies
	exempt  int  // series that do not count towards MaxSeries
	layout  *layout
}

// separator cannot occur in a label value, which is valid UTF-8.
const separator = "\xff"

type series struct {
	values
	native  *nativeBuckets    // nil unless it is a histogram
	history map[int64]*values // by step
	family  *family
	key     string // the label values, each followed by separator

	unsaved   bool
	hidden    bool // its source or rule is no longer configured
	held      bool
	heldSince time.Time // when its 0 became visible
	slot      int       // its place in Registry.published, plus one
}

// values is a counter's or gauge's value, or a histogram's sum and counts.
type values struct {
	value  float64
	counts []uint64 // for each bucket, then for the rest; not cumulative
}

func newRegistry(opts Options) *Registry {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	r := &Registry{opts: opts, counts: map[counterKey]int{}, sources: map[string]*sourceSeries{}}
	for m := range storedMetrics {
		r.families[m] = r.newFamily(m)
	}
	r.activeActors = r.newActiveSet(ActiveActors, mostActiveActors)
	r.activeSecurables = r.newActiveSet(ActiveSecurables, mostActiveSecurables)
	return r
}

func (r *Registry) activeSets() []*activeSet { return []*activeSet{r.activeActors, r.activeSecurables} }

func (r *Registry) newFamily(m Metric) *family {
	f := &family{Definition: m.Definition(), metric: m, series: map[string]*series{}}
	if bounds, ok := r.opts.Buckets[f.Name]; ok {
		f.Buckets = bounds
	}
	for _, label := range f.Labels {
		f.dropped = append(f.dropped, m.describesEvents() && slices.Contains(r.opts.DropLabels, label))
		f.capped = f.capped || slices.Contains(openEnded, label)
	}
	f.capped = f.capped || m == Logins // An export may bring any user class.
	f.layout = newLayout(f.Definition)
	return f
}

// find returns the series with these label values, or the one that stands in for it past the cap.
func (r *Registry) find(m Metric, labels ...string) *series {
	f := r.families[m]
	r.keyBuffer = f.appendKey(r.keyBuffer[:0], labels)
	if s := f.series[string(r.keyBuffer)]; s != nil {
		return s
	}
	if f.capped && len(f.series)-f.exempt >= r.opts.MaxSeries {
		r.overflows++
		r.add(r.find(Overflow, Prefix+f.Name), 1)
		r.keyBuffer = f.appendKey(r.keyBuffer[:0], r.overflowLabels(f, labels))
	}
	s := f.series[string(r.keyBuffer)]
	if s == nil {
		s = f.create(string(r.keyBuffer))
		s.held = m.describesEvents() && r.opts.Hold > 0 && !r.baseline.IsZero()
	}
	r.markUnsaved(s)
	return s
}

// overflowLabels replaces each value that the logs chose with "other".
// That includes a user class that came with an export and not from the config.
func (r *Registry) overflowLabels(f *family, labels []string) []string {
	labels = slices.Clone(labels)
	for i, name := range f.Labels[:len(labels)] {
		if slices.Contains(openEnded, name) || name == "user_class" && !slices.Contains(r.opts.Classes, labels[i]) {
			labels[i] = audit.Other
		}
	}
	return labels
}

func (f *family) appendKey(key []byte, labels []string) []byte {
	for i, value := range labels {
		if !f.dropped[i] {
			key = append(key, value...)
		}
		key = append(key, separator...)
	}
	return key
}

func (f *family) create(key string) *series {
	s := &series{family: f, key: key, values: f.zero()}
	if f.Type == Histogram {
		s.native = &nativeBuckets{}
	}
	f.series[key] = s
	return s
}

func (f *family) zero() values {
	if f.Type != Histogram {
		return values{}
	}
	return values{counts: make([]uint64, len(f.Buckets)+1)}
}

func (r *Registry) markUnsaved(s *series) {
	if !s.unsaved {
		s.unsaved = true
		r.unsaved = append(r.unsaved, s)
	}
}

func (r *Registry) add(s *series, n int) {
	if n != 0 {
		s.value += float64(n)
		r.markUnsaved(s)
	}
}

// raise sets a gauge to t, unless it holds a later time.
func (r *Registry) raise(s *series, t time.Time) {
	if seconds := float64(t.UnixMilli()) / 1000; seconds > s.value {
		s.value = seconds
		r.markUnsaved(s)
	}
}

// observe counts an event in a counter (as 1) or a histogram.
func (r *Registry) observe(s *series, value float64, at time.Time) {
	s.observe(value, s.family.Buckets)
	r.markUnsaved(s)
	if s.native != nil {
		s.native.add(value, 1)
	}
	if r.opts.Step > 0 {
		s.stepAt(at, r.opts.Step).observe(value, s.family.Buckets)
	}
}

func (v *values) observe(value float64, buckets []float64) {
	v.value += value
	if v.counts != nil {
		i, _ := slices.BinarySearch(buckets, value)
		v.counts[i]++
	}
}

type counterKey struct {
	metric Metric
	labels [2]string
}

// Count adds n to a counter about the exporter itself. It shows after the next commit.
func (r *Registry) Count(m Metric, n int, labels ...string) {
	key := counterKey{metric: m}
	copy(key.labels[:], labels)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counts[key] += n
	r.hasCounts.Store(true)
}

// applyCounts moves what Count was told into the series.
func (r *Registry) applyCounts() {
	if !r.hasCounts.Load() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for key, n := range r.counts {
		labels := key.labels[:len(definitions[key.metric].Labels)]
		r.add(r.find(key.metric, labels...), n)
	}
	clear(r.counts)
	r.hasCounts.Store(false)
}
