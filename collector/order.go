package collector

import (
	"cmp"
	"context"
	"math"
	"regexp"
	"sync"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

const (
	// unlistedDay stands for a source that has not been listed yet, and so may have any day.
	unlistedDay ingest.Day = -1
	// undatedDay puts objects outside date folders last. They are most often a live file or a stream.
	undatedDay ingest.Day = math.MaxInt64
)

// turn is when an object is read: by its day, and then by the rank of its feed.
type turn struct {
	day  ingest.Day
	rank int
}

// dayOrder makes the objects of a day wait until those of all earlier days have been read.
// Detections compare an event with its actor's past, so they need that past first.
type dayOrder struct {
	mu      sync.Mutex
	unread  map[turn]int
	dayDone chan struct{} // closed and replaced whenever a day has been read
}

func newDayOrder() *dayOrder {
	return &dayOrder{unread: map[turn]int{}, dayDone: make(chan struct{})}
}

// shareDayOrder makes the feeds that have their history before them wait for each other's earlier days too.
// In a one-pass command with rules they also take turns within a day.
func (c *Collector) shareDayOrder() {
	order := newDayOrder()
	for i, f := range c.feeds {
		if f.state.firstPassDone {
			continue
		}
		f.order = order
		if !c.tailing() && c.stage.Rules() != nil {
			f.rank = i
		}
		order.add(turn{day: unlistedDay})
		f.listed = sync.OnceFunc(func() { order.done(turn{day: unlistedDay}) })
	}
}

func (f *feed) turnOf(o ingest.Object) turn { return turn{orderDay(o), f.rank} }

// readsInTurn reports whether an object waits for the one before it, even on the same day. A file without
// a date may hold any days, which the rules must get in the same order each time. A one-pass command
// reads all files so, because its answer must be the same on each run, even past the rules' limits.
func (f *feed) readsInTurn(o ingest.Object) bool {
	return f.stream == nil && f.c.stage.Rules() != nil && (o.Day == ingest.NoDay || !f.c.tailing())
}

// dateInName finds a date such as 2026-01-31 or 20260131.
var dateInName = regexp.MustCompile(`(?:^|\D)(20\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-2]\d|3[01])(?:\D|$)`)

const noNamedDate = "~"

// namedDate returns the date in the key of an object that is in no dated folder, as text that sorts.
// An object without one comes last, as a live file does after its rotated copies.
func namedDate(o ingest.Object) string {
	if o.Day == ingest.NoDay {
		if parts := dateInName.FindStringSubmatch(o.Key); parts != nil {
			return parts[1] + parts[2] + parts[3]
		}
	}
	return noNamedDate
}

// compareTasks puts the oldest first. A copy of the files keeps their names but not their times, so names decide where they can.
func (f *feed) compareTasks(a, b task) int {
	byTime := a.object.Modified.Compare(b.object.Modified)
	if !f.c.tailing() && (a.object.Day != ingest.NoDay || a.namedDate != noNamedDate) {
		byTime = 0
	}
	return cmp.Or(cmp.Compare(orderDay(a.object), orderDay(b.object)), cmp.Compare(a.namedDate, b.namedDate),
		byTime, cmp.Compare(a.object.Key, b.object.Key))
}

// orderDay returns the day by which an object is ordered.
func orderDay(o ingest.Object) ingest.Day {
	if o.Day == ingest.NoDay {
		return undatedDay
	}
	return o.Day
}

// add announces an object. Each call needs a call of done.
func (o *dayOrder) add(t turn) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unread[t]++
}

// done says that all chunks of an object have been applied, or that reading it has failed.
func (o *dayOrder) done(t turn) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unread[t]--
	if o.unread[t] == 0 {
		delete(o.unread, t)
		close(o.dayDone)
		o.dayDone = make(chan struct{})
	}
}

// wait returns when no object of an earlier turn is unread.
func (o *dayOrder) wait(ctx context.Context, t turn) error {
	for {
		blocked, dayDone := o.hasUnreadBefore(t)
		if !blocked {
			return nil
		}
		select {
		case <-dayDone:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (o *dayOrder) hasUnreadBefore(t turn) (found bool, dayDone <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for unread := range o.unread {
		if unread.day < t.day || unread.day == t.day && unread.rank < t.rank {
			return true, o.dayDone
		}
	}
	return false, nil
}
