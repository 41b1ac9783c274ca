package collector

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

// maxAttempts is how many polls of a first pass may fail before the baseline stops waiting for it.
const maxAttempts = 3

// feed polls one source. Only its own goroutine changes its fields, and only between reads.
type feed struct {
	ingest.Feed
	c         *Collector
	name      string
	stream    ingest.Stream // the Source, if it is one
	placement placement
	health    *sourceHealth
	arrivals  arrivals

	order  *dayOrder
	rank   int
	listed func() // tells order that this feed has announced its objects

	state               sourceState
	ready               bool // the baseline need not wait for this feed
	lastSweep           time.Time
	newestDay           ingest.Day // that has been listed
	consecutiveFailures int        // polls in a row that left something unread
	last                outcome    // of the last poll
}

// task is an object to read and what the ledger knows of it.
type task struct {
	object    ingest.Object
	state     objectState
	attempts  int
	namedDate string
	after     chan struct{} // closed when the object before it has been read; nil if it need not wait for that
}

// awaitTurn needs no context, since the object before it ends with that.
func (t task) awaitTurn() {
	if t.after != nil {
		<-t.after
	}
}

// tail polls until ctx ends.
func (f *feed) tail(ctx context.Context) {
	backoff := retry.Backoff{First: time.Second, Limit: max(f.Interval, f.MaxBackoff, 30*time.Second)}
	for wait := time.Duration(0); retry.Sleep(ctx, wait) == nil; {
		f.poll(ctx)
		wait = f.Interval
		if f.consecutiveFailures > 0 {
			wait = backoff.Delay(f.consecutiveFailures)
		}
	}
}

// pollUntilStable polls again if objects were replaced while it read them, or failed in a way that may pass.
func (f *feed) pollUntilStable(ctx context.Context) {
	for range maxAttempts {
		f.poll(ctx)
		again := f.last.stale || len(f.last.failed) > 0 && !f.c.tailing()
		if !again || ctx.Err() != nil {
			return
		}
	}
	if f.last.stale {
		f.health.report(f.state.firstPassDone, errors.New("its files keep changing while they are read; run the command again"))
	}
}

// poll lists the source, reads what is new, and commits it.
func (f *feed) poll(ctx context.Context) {
	now := f.c.Now()
	f.rewindFloor(ctx, ingest.DayOf(now))
	w := f.window(now)

	listed, listErr := f.Source.List(ctx, f.placement.clip(w))
	if f.skipsDays(listed, w) {
		w.Sweep = true
		listed, listErr = f.Source.List(ctx, f.placement.clip(w))
	}
	due, dueErr := f.due(listed, w, listErr == nil)
	readErr := f.readAll(ctx, due)
	if f.c.tailing() {
		f.order = newDayOrder() // After its first poll, a source must neither wait for another nor hold one up.
	}
	if ctx.Err() != nil {
		return
	}
	f.last = f.health.outcome()
	err := cmp.Or(listErr, dueErr, readErr)
	if err == nil && !f.last.readAny && len(f.last.failed) > 0 && f.c.tailing() {
		err = f.last.firstFailure()
	}
	if err == nil && !f.last.stale && (len(f.last.failed) == 0 || f.state.firstPassDone) {
		f.consecutiveFailures = 0
	} else {
		f.consecutiveFailures++
	}
	f.commitPoll(ctx, w, listed, err == nil, len(due) > 0)
	f.health.report(f.state.firstPassDone, err)
}

func (f *feed) window(now time.Time) ingest.Window {
	w := ingest.Window{Now: now, From: f.state.from(), Until: f.c.Until}
	w.Sweep = f.last.stale || !f.state.firstPassDone || f.state.awaitsHistory || now.Sub(f.lastSweep) >= f.Sweep
	if f.c.tailing() {
		w.Began = f.state.began
	}
	return w
}

// skipsDays reports whether a listing of the last days ends a gap of a day or more. Delivery may then
// have caught up after an outage, and the rules must see the days in between first.
func (f *feed) skipsDays(listed []ingest.Object, w ingest.Window) bool {
	before := f.newestDay
	for _, o := range listed {
		f.newestDay = max(f.newestDay, min(o.Day, ingest.DayOf(w.Now)))
	}
	firstListed := ingest.DayOf(w.Now) - 1
	return !w.Sweep && before != ingest.NoDay && before < firstListed && f.newestDay >= firstListed
}

// due picks the objects to read, oldest first. complete says that the listing did not fail.
func (f *feed) due(listed []ingest.Object, w ingest.Window, complete bool) (due []task, err error) {
	failedBefore := f.health.outcome().failed
	start := outcome{failed: map[string]failure{}}
	var unlisted []failure
	err = f.c.ledger.View(func(tx *ledger.Tx) {
		consider := func(o ingest.Object) {
			before, hasFailed := failedBefore[o.Key]
			delete(failedBefore, o.Key)
			if o.Err != nil {
				unlisted = append(unlisted, failure{object: o, err: o.Err, attempts: before.attempts})
				return
			}
			state := loadObject(tx, f.name, o.Key)
			f.noteLag(o, state.cursor)
			switch {
			case hasFailed && !f.mayRetry(before, o, w.Now):
				start.failed[o.Key] = before
			case f.c.needsReading(o, state, w.Now):
				due = append(due, task{object: o, state: state, attempts: before.attempts, namedDate: namedDate(o)})
			default:
				start.readAny = true
			}
		}
		for _, o := range listed {
			if f.owns(o) {
				consider(o)
			}
		}
		// A failed object that is not listed is gone only if the listing has covered its day.
		for _, before := range failedBefore {
			if !complete || !f.covers(w, before.object.Day) {
				consider(before.object)
			}
		}
	})
	slices.SortFunc(due, f.compareTasks)
	f.health.beginPoll(start, unlisted, len(due))
	if w.Sweep && complete {
		f.health.noteListed(len(listed))
	}
	return due, err
}

// mayRetry reports whether an object that has failed before is tried again in this poll.
func (f *feed) mayRetry(before failure, o ingest.Object, now time.Time) bool {
	return !o.Once && (!f.state.firstPassDone || before.object.Version != o.Version || !now.Before(before.retryAt))
}

// covers reports whether a listing of w has all the wanted objects of a day.
func (f *feed) covers(w ingest.Window, day ingest.Day) bool {
	return day == ingest.NoDay || w.Sweep && (day >= f.state.floor || day < ingest.DayOf(f.state.since.Time))
}

// owns divides objects among shards. The way it does so is part of the state format.
func (f *feed) owns(o ingest.Object) bool {
	shard := f.c.Shard
	switch {
	case shard.Count <= 1:
		return true
	case f.stream != nil:
		return int64(o.Partition)%shard.Count == shard.Index
	case o.Err != nil:
		return true // the folder may hold any shard's objects
	case o.Query:
		return f.placement.reads()
	}
	return shardOf(o.Key, shard.Count) == shard.Index
}

// readAll reads several objects at once. It fails only if the whole source does.
func (f *feed) readAll(running context.Context, due []task) error {
	for _, t := range due {
		f.order.add(f.turnOf(t.object))
	}
	f.listed()

	readers, ctx := errgroup.WithContext(running)
	readers.SetLimit(f.Readers)
	// What has been read is applied even after this source has failed, so that uses the outer context.
	pool := &workerPool{apply: func(j *job) { f.c.apply(running, j) }}
	var previous chan struct{}
	for _, t := range due {
		if f.readsInTurn(t.object) {
			t.after = previous
		}
		done := make(chan struct{})
		previous = done
		readers.Go(func() error {
			defer f.order.done(f.turnOf(t.object))
			defer close(done)
			defer t.awaitTurn() // An object that cannot be opened must not let the next one go early.
			err := ctx.Err()
			if err == nil {
				err = f.read(ctx, t, pool)
			}
			if errors.Is(err, ingest.ErrUnreachable) || ctx.Err() != nil {
				return err
			}
			f.health.noteResult(t, err)
			return nil
		})
	}
	return readers.Wait()
}
