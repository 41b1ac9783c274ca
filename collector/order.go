package collector

import (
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

// dayOrder makes the objects of a day wait until those of all earlier days have been read.
// Detections compare an event with its actor's past, so they need that past first.
type dayOrder struct {
	mu      sync.Mutex
	unread  map[ingest.Day]int
	dayDone chan struct{} // closed and replaced whenever a day has been read
}

func newDayOrder() *dayOrder {
	return &dayOrder{unread: map[ingest.Day]int{}, dayDone: make(chan struct{})}
}

// shareDayOrder makes the feeds wait for each other's earlier days too. Only a
// one-pass command does that, because in serve one source must not hold up another.
func shareDayOrder(feeds []*feed) {
	order := newDayOrder()
	for _, f := range feeds {
		f.order = order
		order.add(unlistedDay)
		f.listed = sync.OnceFunc(func() { order.done(unlistedDay) })
	}
}

// orderDay returns the day by which an object is ordered.
func orderDay(o ingest.Object) ingest.Day {
	if o.Day == ingest.NoDay {
		return undatedDay
	}
	return o.Day
}

// add announces an object. Each call needs a call of done.
func (o *dayOrder) add(day ingest.Day) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unread[day]++
}

// done says that all chunks of an object have been applied, or that reading it has failed.
func (o *dayOrder) done(day ingest.Day) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unread[day]--
	if o.unread[day] == 0 {
		delete(o.unread, day)
		close(o.dayDone)
		o.dayDone = make(chan struct{})
	}
}

// wait returns when no object of a day before this one is unread.
func (o *dayOrder) wait(ctx context.Context, day ingest.Day) error {
	for {
		blocked, dayDone := o.hasUnreadBefore(day)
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

func (o *dayOrder) hasUnreadBefore(day ingest.Day) (found bool, dayDone <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for unread := range o.unread {
		if unread < day {
			return true, o.dayDone
		}
	}
	return false, nil
}
