package collector

import (
	"cmp"
	"context"
	"errors"
	"io"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/decode"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// reading is one pass over one object. All of its jobs share it.
type reading struct {
	feed          *feed
	object        ingest.Object
	location      string
	file          decode.File
	since         time.Time
	firstPass     bool
	historyBefore time.Time
	plan          readPlan
	awaitTurn     func()

	// applyMu guards these once the first job is read.
	state    objectState
	days     dayRange
	withheld []ingest.Reject // rejects that the Sink has not been told of yet
	columns  columnCheck
}

func (f *feed) newReading(t task) *reading {
	o := t.object
	if t.state.done {
		o.Previous = t.state.version
	}
	r := &reading{
		feed: f, object: o, location: f.Source.Locate(o.Key),
		since: f.state.since.Time, firstPass: !f.state.firstPassDone, historyBefore: f.historyBefore(), state: t.state,
	}
	r.awaitTurn = t.awaitTurn
	r.file = decode.FileAt(r.location)
	r.state.version, r.state.identity = o.Version, o.Identity
	r.state.size, r.state.modified, r.state.day = o.Size, o.Modified.UnixNano(), o.Day
	return r
}

// read applies all that is new in one object.
func (f *feed) read(ctx context.Context, t task, pool *workerPool) error {
	r := f.newReading(t)
	if f.stream != nil {
		return f.readPartition(ctx, r, pool)
	}
	r.plan = planRead(r.object, t.state, f.c.Now())
	err := f.readObject(ctx, r, pool)
	if errors.Is(err, frame.ErrChanged) {
		r.plan = fromScratch
		return f.readObject(ctx, r, pool)
	}
	return err
}

func (f *feed) readObject(ctx context.Context, r *reading, pool *workerPool) error {
	body, err := f.openInOrder(ctx, r)
	if err != nil {
		return err
	}
	defer body.Close()
	pool.busy.Add(1)
	defer pool.busy.Add(-1)

	opts := frame.Options{Settled: f.c.settled(r.object, f.c.Now()), CodePage: f.c.codePage, ActionInPath: r.file.Action != ""}
	if f.c.tailing() && r.object.Identity != "" {
		opts.ListedBytes = r.object.Size - r.plan.start
	}
	o := &objectReader{c: f.c, pool: pool, reading: r}
	if r.plan.resume {
		o.records, err = frame.Resume(body, r.plan.start, r.state.position, opts)
		if err != nil {
			return err
		}
	} else {
		o.records = frame.NewReader(body, opts)
		r.state.forgetContent()
	}
	defer o.records.Close()
	return o.run(ctx)
}

// An object that has been left open for longer than these is opened again. A server drops
// an idle connection soon, while a query's result lasts longer and costs more to make again.
const (
	maxIdleObject = 10 * time.Second
	maxIdleQuery  = 10 * time.Minute
)

// openInOrder opens an object and then waits for its turn. In this way the
// requests for later objects are already under way, which hides a remote store's latency.
func (f *feed) openInOrder(ctx context.Context, r *reading) (io.ReadCloser, error) {
	o, offset := r.object, r.plan.start
	body, err := f.Source.Open(ctx, o, offset)
	if err != nil {
		return nil, err
	}
	maxIdle := maxIdleObject
	if o.Query {
		maxIdle = maxIdleQuery
	}
	opened := f.c.Now()
	r.awaitTurn()
	if err := f.order.wait(ctx, f.turnOf(o)); err != nil {
		return nil, errors.Join(err, body.Close())
	}
	if o.Once || f.c.Now().Sub(opened) < maxIdle {
		return body, nil
	}
	defer body.Close()
	return f.Source.Open(ctx, o, offset)
}

// maxHelpers is about how many more goroutines can decode one object before they only wait for each other.
const maxHelpers = 5

// workerPool counts the goroutines that are at work in one poll, so that idle cores can help with a large object.
type workerPool struct {
	busy  atomic.Int32
	apply func(*job)
}

// objectReader reads one object. Its goroutines take turns to read a chunk, and decode their chunks in parallel.
type objectReader struct {
	c       *Collector
	pool    *workerPool
	reading *reading
	helpers sync.WaitGroup
	dates   dateSurvey

	mu          sync.Mutex
	records     *frame.Reader
	err         error // why there are no more chunks
	spawned     int
	lastApplied chan struct{} // closed when the latest job has been applied; nil before the first
}

func (o *objectReader) run(ctx context.Context) error {
	o.dates.add(o.reading.state.dateOrder)
	o.work(ctx)
	o.helpers.Wait()
	if o.err != io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		return o.err
	}
	return ctx.Err()
}

func (o *objectReader) work(ctx context.Context) {
	for {
		applied := make(chan struct{})
		j, previous := o.nextJob(ctx, applied)
		if j == nil {
			return
		}
		o.c.decodeJob(j, j.chunk.Records)
		o.settleDates(j)
		if previous != nil {
			<-previous // A saved position must never be ahead of a chunk that is not counted.
		}
		o.pool.apply(j)
		close(applied)
	}
}

// nextJob reads a chunk, or returns nil at the end. The caller must close applied when it
// has applied the job, and may do that only after previous has been closed.
func (o *objectReader) nextJob(ctx context.Context, applied chan struct{}) (j *job, previous <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.err = cmp.Or(o.err, ctx.Err())
	if o.err != nil {
		return nil, nil
	}
	j = o.c.newJob(o.reading)
	o.err = o.records.Next(&j.chunk)
	j.last = o.err == io.EOF //nolint:errorlint // a wrapped EOF is a broken connection
	o.dates.decoding.Add(1)
	previous = o.lastApplied
	o.lastApplied = applied
	if o.err == nil && o.spawned < maxHelpers && int(o.pool.busy.Load()) < runtime.GOMAXPROCS(0) {
		o.spawnHelper(ctx)
	}
	return j, previous
}

func (o *objectReader) spawnHelper(ctx context.Context) {
	o.spawned++
	o.pool.busy.Add(1)
	o.helpers.Go(func() {
		defer o.pool.busy.Add(-1)
		o.work(ctx)
	})
}
