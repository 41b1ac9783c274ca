package web

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

const (
	activityTable ledger.Table = "activity"

	bucketSeconds = 15 * 60
	bucketCount   = 96
	keptRejects   = 10
)

// Activity is what the status page shows beyond the metrics: the last day of
// events by their own time, and the last rejects. It is part of the Sink.
type Activity struct {
	buckets   map[int64]*page.Bucket
	newest    int64
	rejects   []reject // newest last
	unsaved   bool
	published atomic.Pointer[snapshot]
}

type reject struct {
	At                   time.Time
	Place, Reason, Cause string
}

type snapshot struct {
	buckets []page.Bucket
	rejects []reject
}

// LoadActivity returns the Activity that tx holds.
func LoadActivity(tx *ledger.Tx) *Activity {
	a := &Activity{buckets: map[int64]*page.Bucket{}}
	tx.Get(activityTable, "buckets", func(r *ledger.Reader) {
		for r.More() {
			number := r.Int()
			*a.bucket(number) = page.Bucket{Success: r.Int(), None: r.Int(), Error: r.Int(), Denied: r.Int()}
		}
	})
	tx.Get(activityTable, "rejects", func(r *ledger.Reader) {
		for r.More() {
			a.rejects = append(a.rejects, reject{time.UnixMilli(r.Int()), r.Text(), r.Text(), r.Text()})
		}
	})
	a.published.Store(a.snapshot())
	return a
}

// Consume notes a batch's events and rejects.
func (a *Activity) Consume(b *pipeline.Batch) {
	a.unsaved = a.unsaved || len(b.Accepted)+len(b.Rejected) > 0
	var bucket *page.Bucket
	var current int64
	for _, e := range b.Accepted {
		number := e.Time.Unix() / bucketSeconds
		if number <= a.newest-bucketCount || e.FromFuture(b.ReadAt) {
			continue
		}
		if bucket == nil || number != current {
			current = number
			bucket = a.bucket(number)
		}
		bucket.Add(e.Outcome)
	}
	for _, r := range b.Rejected[max(0, len(b.Rejected)-keptRejects):] {
		a.rejects = append(a.rejects, reject{b.ReadAt, r.Place(), string(r.Fault.Reason), r.Fault.Cause})
	}
	a.rejects = a.rejects[max(0, len(a.rejects)-keptRejects):]
}

func (a *Activity) bucket(number int64) *page.Bucket {
	if a.buckets[number] == nil {
		a.buckets[number] = &page.Bucket{}
		a.newest = max(a.newest, number)
	}
	return a.buckets[number]
}

// Save writes what has changed.
func (a *Activity) Save(changes *ledger.Changes) (publish func()) {
	if !a.unsaved {
		return func() {}
	}
	a.unsaved = false
	maps.DeleteFunc(a.buckets, func(number int64, _ *page.Bucket) bool { return number <= a.newest-bucketCount })
	var buckets, rejects ledger.Writer
	for number, b := range a.buckets {
		for _, n := range []int64{number, b.Success, b.None, b.Error, b.Denied} {
			buckets.Int(n)
		}
	}
	for _, r := range a.rejects {
		rejects.Int(r.At.UnixMilli())
		for _, s := range []string{r.Place, r.Reason, r.Cause} {
			rejects.String(s)
		}
	}
	changes.Put(activityTable, "buckets", buckets)
	changes.Put(activityTable, "rejects", rejects)
	s := a.snapshot()
	return func() { a.published.Store(s) }
}

func (a *Activity) snapshot() *snapshot {
	s := &snapshot{rejects: slices.Clone(a.rejects)}
	slices.Reverse(s.rejects)
	for number := a.newest - bucketCount + 1; number <= a.newest && a.newest > 0; number++ {
		bucket := page.Bucket{Start: time.Unix(number*bucketSeconds, 0)}
		if counted := a.buckets[number]; counted != nil {
			bucket.Merge(*counted)
		}
		s.buckets = append(s.buckets, bucket)
	}
	return s
}
