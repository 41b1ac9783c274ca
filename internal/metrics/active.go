package metrics

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// activeWindows are the values of the label window, in rising order.
var activeWindows = [...]struct {
	label string
	hours int32
}{{"1d", 24}, {"7d", 7 * 24}, {"30d", longestWindow}}

const (
	longestWindow = 30 * 24

	// These bound the memory to about 15 MiB.
	mostActiveActors     = 100_000
	mostActiveSecurables = 300_000
)

func hourOf(t time.Time) int32 { return int32(t.Unix() / 3600) }

// activeSet knows in which hour each actor, or each securable, was last active. It keeps only hashes of their names.
type activeSet struct {
	family  *family // gives the labels, of which window is the last
	limit   int
	members map[uint64]lastActive
	unsaved map[uint64]struct{}

	groups     []string // the label values but window, each followed by separator
	groupIndex map[string]int32
	mostGroups int
	keyBuffer  []byte

	counts    map[lastActive]int32 // of the members
	published []activeCount        // Registry.mu guards it
	expiredAt int32
}

type lastActive struct{ group, hour int32 }

type activeCount struct {
	group       string
	hour, count int32
}

func (r *Registry) newActiveSet(m Metric, limit int) *activeSet {
	return &activeSet{
		family: r.newFamily(m), limit: limit, mostGroups: max(1, r.opts.MaxSeries/len(activeWindows)),
		members: map[uint64]lastActive{}, unsaved: map[uint64]struct{}{}, groupIndex: map[string]int32{}, counts: map[lastActive]int32{},
	}
}

func (a *activeSet) table() ledger.Table { return ledger.Table(a.family.Name) }

// noteActive takes the events that show an actor or a securable to be in use.
func (r *Registry) noteActive(events []*pipeline.Event, now time.Time) {
	oldest := hourOf(now) - longestWindow
	for _, e := range events {
		hour := hourOf(e.Time)
		if hour < oldest || e.FromFuture(now) {
			continue
		}
		// Anyone can try a leaver's name.
		isRefusedLogin := e.Kind.IsLogin && (e.Outcome == audit.Denied || e.Outcome == audit.Error)
		if e.Actor != "" && !isRefusedLogin {
			r.markActive(r.activeActors, hashFolded(e.Actor), hour, e.UserClass)
		}
		if e.Outcome != audit.Success {
			continue
		}
		r.noteAccess(&e.Securable, hour)
		for i := range e.MoreSecurables {
			r.noteAccess(&e.MoreSecurables[i], hour)
		}
	}
}

func (r *Registry) noteAccess(s *audit.Securable, hour int32) {
	if s.Operation != audit.ReadData && s.Operation != audit.WriteData || s.Name == "" && s.ID == "" {
		return
	}
	id := xxh3.HashStringSeed(s.Name, xxh3.HashString(s.Type))
	if s.Name == "" {
		id = xxh3.HashString(s.ID)
	}
	r.markActive(r.activeSecurables, id, hour, s.Type, s.Catalog)
}

func hashFolded(name string) uint64 {
	if !text.IsLowerASCII(name) {
		name = strings.ToLower(name)
	}
	return xxh3.HashString(name)
}

func (r *Registry) markActive(a *activeSet, id uint64, hour int32, labels ...string) {
	old, isMember := a.members[id]
	// A login that names its actor only in a parameter has no class, and must not take away one that is known.
	lacksClass := labels[0] == audit.Unknown
	gainsClass := isMember && !lacksClass && strings.HasPrefix(a.groups[old.group], audit.Unknown+separator)
	if isMember && hour <= old.hour && !gainsClass {
		return
	}
	if !isMember && len(a.members) >= a.limit {
		r.add(r.find(Overflow, Prefix+a.family.Name), 1)
		return
	}
	next := lastActive{group: old.group, hour: max(hour, old.hour)}
	if !isMember || !lacksClass {
		next.group = r.groupOf(a, labels)
	}
	a.remove(id)
	a.add(id, next)
}

// groupOf returns the number of some label values, or of those that stand in for them past the series cap.
func (r *Registry) groupOf(a *activeSet, labels []string) int32 {
	a.keyBuffer = a.family.appendKey(a.keyBuffer[:0], labels)
	group, ok := a.groupIndex[string(a.keyBuffer)]
	if !ok && len(a.groups) >= a.mostGroups {
		a.keyBuffer = a.family.appendKey(a.keyBuffer[:0], r.overflowLabels(a.family, labels))
		group, ok = a.groupIndex[string(a.keyBuffer)]
	}
	if !ok {
		group = int32(len(a.groups))
		a.groups = append(a.groups, string(a.keyBuffer))
		a.groupIndex[a.groups[group]] = group
	}
	return group
}

func (a *activeSet) add(id uint64, last lastActive) {
	a.members[id] = last
	a.counts[last]++
	a.unsaved[id] = struct{}{}
}

func (a *activeSet) remove(id uint64) {
	last, isMember := a.members[id]
	if !isMember {
		return
	}
	delete(a.members, id)
	a.unsaved[id] = struct{}{}
	if a.counts[last]--; a.counts[last] == 0 {
		delete(a.counts, last)
	}
}

// expire drops the members that no window holds any more, once an hour.
func (a *activeSet) expire(now time.Time) {
	if hourOf(now) == a.expiredAt {
		return
	}
	a.expiredAt = hourOf(now)
	for id, last := range a.members {
		if last.hour < a.expiredAt-longestWindow {
			a.remove(id)
		}
	}
}

func (r *Registry) loadActive(tx *ledger.Tx, a *activeSet) {
	for key, value := range tx.From(a.table(), "") {
		hour := int32(value.Int())
		labels := make([]string, len(a.family.Labels)-1)
		copy(labels, strings.Split(value.Text(), separator))
		a.add(uint64(ledger.KeyNumber(key)), lastActive{r.groupOf(a, labels), hour})
	}
	a.unsaved = map[uint64]struct{}{}
	a.published = a.snapshot()
}

// save writes what has changed. The caller of publish must hold Registry.mu.
func (a *activeSet) save(changes *ledger.Changes) (publish func()) {
	if len(a.unsaved) == 0 {
		return func() {}
	}
	a.write(changes)
	a.unsaved = map[uint64]struct{}{}
	counts := a.snapshot()
	return func() { a.published = counts }
}

func (a *activeSet) write(changes *ledger.Changes) {
	var value ledger.Writer
	// bbolt inserts in key order far faster than at random.
	for _, id := range slices.Sorted(maps.Keys(a.unsaved)) {
		last, isMember := a.members[id]
		if !isMember {
			changes.Delete(a.table(), ledger.Key(int64(id)))
			continue
		}
		value = value[:0]
		value.Int(int64(last.hour))
		value.String(a.groups[last.group])
		changes.Put(a.table(), ledger.Key(int64(id)), value)
	}
}

func (a *activeSet) snapshot() (counts []activeCount) {
	for last, n := range a.counts {
		counts = append(counts, activeCount{a.groups[last.group], last.hour, n})
	}
	return counts
}

// samples returns the gauges of some published counts. A window starts with the hour in which it begins.
func (a *activeSet) samples(counts []activeCount, now time.Time) (samples []*sample) {
	totals := map[string][len(activeWindows)]float64{}
	for _, c := range counts {
		total := totals[c.group]
		for i, window := range activeWindows {
			if c.hour >= hourOf(now)-window.hours {
				total[i] += float64(c.count)
			}
		}
		totals[c.group] = total
	}
	for group, total := range totals {
		for i, window := range activeWindows {
			labels := strings.Split(group+window.label, separator)
			samples = append(samples, &sample{layout: a.family.layout, labels: labels, values: values{value: total[i]}})
		}
	}
	return samples
}
