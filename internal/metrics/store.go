package metrics

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/duration"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

const (
	seriesTable ledger.Table = "series"
	// stateTable holds the baseline's time and each histogram's bounds.
	stateTable ledger.Table = "metrics"
)

// Load returns the Registry that tx holds, reshaped to fit opts.
func Load(tx *ledger.Tx, opts Options) *Registry {
	r := newRegistry(opts)
	r.durations = duration.Load(tx)
	tx.Get(stateTable, "baseline", func(v *ledger.Reader) { r.baseline = time.UnixMilli(v.Int()) })
	for _, f := range r.families {
		var bounds []float64
		tx.Get(stateTable, f.Name, func(v *ledger.Reader) {
			for v.More() {
				bounds = append(bounds, v.Float())
			}
		})
		r.unsavedState = r.unsavedState || !slices.Equal(bounds, f.Buckets)
		for key, stored := range tx.Prefix(seriesTable, f.Name+separator) {
			r.loadSeries(tx, f, key, stored, bounds)
		}
	}
	r.loadCatalogs(tx)
	for _, f := range r.families {
		for _, s := range f.series {
			r.publish(s, r.sampleOf(s))
		}
		if f.capped {
			r.find(Overflow, Prefix+f.Name)
		}
	}
	for _, a := range r.activeSets() {
		r.loadActive(tx, a)
		r.find(Overflow, Prefix+a.family.Name)
	}
	for _, source := range opts.Sources {
		r.addSource(source)
	}
	r.SetRules(opts.Rules)
	r.find(WindowsEvicted)
	r.find(HistoryEvicted)
	r.publishedBaseline = r.baseline
	return r
}

// SetRules starts the rules' counters at 0, so that a first finding is a rise. Those of rules that are gone stay until a restart.
func (r *Registry) SetRules(rules *detect.Rules) {
	r.failingRules = map[string]bool{}
	for _, rule := range rules.All() {
		if rules.HasException(rule.ID) {
			r.find(DetectionExceptions, rule.ID)
		}
		if !rule.RaisesFindings() {
			continue
		}
		if s := r.find(Detections, rule.ID, rule.Severity); s.hidden {
			s.hidden = false
			r.markUnsaved(s)
		}
	}
}

// configured reports whether a series' source or rule is still in use.
func (r *Registry) configured(f *family, labels []string) bool {
	if f.metric == Detections {
		return slices.ContainsFunc(r.opts.Rules.All(), func(rule *detect.Rule) bool { return rule.ID == labels[0] && rule.Severity == labels[1] })
	}
	return len(labels) == 0 || f.Labels[0] != "source" || slices.Contains(r.opts.Sources, labels[0])
}

// loadSeries adds a stored series to the one that it belongs to under today's config. bounds are its stored buckets.
func (r *Registry) loadSeries(tx *ledger.Tx, f *family, storedKey string, stored *ledger.Reader, bounds []float64) {
	labels := make([]string, len(f.Labels))
	copy(labels, strings.Split(storedKey, separator)[1:])
	key := string(f.appendKey(nil, labels))
	held := stored.Bool()
	s := f.series[key]
	if s == nil {
		s = f.create(key)
		s.held = held
		s.hidden = !r.configured(f, labels)
	}
	s.held = s.held && held
	s.value += stored.Float()
	if f.Type == Histogram {
		var counts []uint64
		for stored.More() {
			counts = append(counts, uint64(stored.Int()))
		}
		s.addCounts(bounds, counts)
		if !tx.Get(nativeTable, storedKey, s.native.addStored) {
			s.native.addClassic(bounds, counts)
		}
	}
	if storedKey != s.storedKey() {
		r.obsolete = append(r.obsolete, storedKey)
		r.markUnsaved(s)
	} else if !slices.Equal(bounds, f.Buckets) {
		r.markUnsaved(s)
	}
}

// addCounts adds each old bucket's observations to the first of today's buckets that is sure to hold them.
func (s *series) addCounts(bounds []float64, counts []uint64) {
	for i, n := range counts {
		into := len(s.family.Buckets)
		if i < len(bounds) {
			into, _ = slices.BinarySearch(s.family.Buckets, bounds[i])
		}
		s.counts[into] += n
	}
}

func (s *series) storedKey() string { return s.family.Name + separator + s.key }

func (s *series) labels() []string { return strings.Split(s.key, separator)[:len(s.family.Labels)] }

// Baseline lets event metrics appear at the next commit, unless they have already.
func (r *Registry) Baseline(now time.Time) {
	if r.baseline.IsZero() {
		r.baseline = now
		r.unsavedState = true
	}
}

// Expire drops the operations whose second event can no longer arrive.
func (r *Registry) Expire(floor time.Time) { r.durations.Expire(floor) }

// Backpressure asks for a commit if there is anything to Save. A hold ends through a
// commit too, or a restart could take a series back to 0.
func (r *Registry) Backpressure(now time.Time) pipeline.Backpressure {
	r.applyCounts()
	r.activeActors.expire(now)
	r.activeSecurables.expire(now)
	for _, s := range r.newlyHeld {
		s.heldSince = now
		r.holding = append(r.holding, s)
	}
	r.newlyHeld = nil
	for len(r.holding) > 0 && now.Sub(r.holding[0].heldSince) >= r.opts.Hold {
		r.holding[0].held = false
		r.markUnsaved(r.holding[0])
		r.holding = r.holding[1:]
	}
	if len(r.unsaved) > 0 || r.unsavedState {
		return pipeline.CommitSoon
	}
	return pipeline.NoBackpressure
}

// Save writes what has changed; publish makes those values visible, all at once.
func (r *Registry) Save(changes *ledger.Changes) (publish func()) {
	if r.unsavedState {
		r.saveState(changes)
	}
	for _, key := range r.obsolete {
		changes.Delete(seriesTable, key)
		changes.Delete(nativeTable, key)
	}
	r.catalogs.save(changes)
	publishDurations := r.durations.Save(changes)
	publishActors := r.activeActors.save(changes)
	publishSecurables := r.activeSecurables.save(changes)
	// bbolt inserts in key order far faster than at random.
	slices.SortFunc(r.unsaved, func(a, b *series) int {
		return cmp.Or(cmp.Compare(a.family.Name, b.family.Name), cmp.Compare(a.key, b.key))
	})
	var value ledger.Writer
	samples := make([]*sample, len(r.unsaved))
	for i, s := range r.unsaved {
		value = value[:0]
		value.Bool(s.held)
		value.Float(s.value)
		for _, n := range s.counts {
			value.Int(int64(n))
		}
		changes.Put(seriesTable, s.storedKey(), value)
		if s.native != nil {
			changes.Put(nativeTable, s.storedKey(), s.native.encode())
		}
		s.unsaved = false
		samples[i] = r.sampleOf(s)
	}
	saved, baseline := r.unsaved, r.baseline
	r.unsaved, r.obsolete = nil, nil
	r.unsavedState = false
	return func() {
		publishDurations()
		r.mu.Lock()
		defer r.mu.Unlock()
		for i, s := range saved {
			r.publish(s, samples[i])
		}
		publishActors()
		publishSecurables()
		r.publishedBaseline = baseline
	}
}

func (r *Registry) saveState(changes *ledger.Changes) {
	if !r.baseline.IsZero() {
		var value ledger.Writer
		value.Int(r.baseline.UnixMilli())
		changes.Put(stateTable, "baseline", value)
	}
	for _, f := range r.families {
		var value ledger.Writer
		for _, bound := range f.Buckets {
			value.Float(bound)
		}
		if f.Type == Histogram {
			changes.Put(stateTable, f.Name, value)
		}
	}
}
