package collector

import (
	"cmp"
	"context"
	"math"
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

// shareDayOrder makes the feeds wait for each other's earlier days too, and if ranked, take turns within a day.
// Only a one-pass command does that, because in serve one source must not hold up another.
func shareDayOrder(feeds []*feed, ranked bool) {
	order := newDayOrder()
	for i, f := range feeds {
		f.order = order
		if ranked {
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

// compareTasks puts the oldest first. Within a day, a one-pass command goes by name, which a copy of the files keeps.
func (f *feed) compareTasks(a, b task) int {
	byTime := a.object.Modified.Compare(b.object.Modified)
	if a.object.Day != ingest.NoDay && !f.c.tailing() {
		byTime = 0
	}
	return cmp.Or(cmp.Compare(orderDay(a.object), orderDay(b.object)), byTime, cmp.Compare(a.object.Key, b.object.Key))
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
