// Package collector is the read loop. It lists sources, reads what is new, decodes it
// on every core, and takes it through a pipeline.Stage. It commits the read positions, the Stage
// and whatever its Sink has made of the events in one transaction.
//
// Other programs call Read. To follow an event through the code, read these files in order:
//
//	feed.go    lists a source and picks the objects that are due
//	read.go    opens an object and cuts it into chunks of records
//	decode.go  turns a chunk into events
//	apply.go   has the Stage drop repeats, name ids and detect, and hands the result to the Sink
//
// commit.go then saves the result.
package collector

import (
	"cmp"
	"context"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/text/encoding"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Collector reads its feeds into its Sink.
type Collector struct {
	ingest.Options
	ledger   *ledger.Ledger
	feeds    []*feed
	codePage encoding.Encoding // nil unless Options.Encoding names one

	jobs       sync.Pool
	workers    chan *worker  // Unlike a sync.Pool, this keeps them and their caches through a garbage collection.
	poison     bool          // overwrite a job's buffers when it is recycled
	commitDone chan struct{} // signalled when the pending commit has its result

	paused, commitFailing atomic.Bool
	change                atomic.Pointer[func(*pipeline.Stage)] // the one that waits for applyMu

	// applyMu guards the fields below.
	applyMu   sync.Mutex
	stage     *pipeline.Stage
	sink      pipeline.Sink
	progress  map[string]progress // by source
	stop      context.CancelFunc
	fatal     error
	rejects   *rejectLog
	warned    map[string][]string // for each warning, the subjects that it has been logged for
	unsaved   changes
	pending   *pendingCommit
	baselined bool
}

// New loads the collector's part of the Stage's ledger. Other programs use Read.
func New(stage *pipeline.Stage, sink pipeline.Sink, opts ingest.Options) (*Collector, error) {
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	if opts.Now == nil {
		opts.Now = time.Now
	}
	if opts.Failed == nil {
		opts.Failed = func(string, string) {}
	}
	c := &Collector{
		Options:    opts,
		ledger:     stage.Ledger,
		stage:      stage,
		sink:       sink,
		progress:   map[string]progress{},
		poison:     raceBuild,
		commitDone: make(chan struct{}, 1),
		rejects:    newRejectLog(stage.Ledger),
		warned:     map[string][]string{},
		unsaved:    changes{objects: map[string]objectState{}, sources: map[string]sourceState{}},
	}
	c.workers = make(chan *worker, runtime.GOMAXPROCS(0))
	for range cap(c.workers) {
		c.workers <- c.newWorker()
	}
	if opts.Encoding != "" {
		page, err := text.CodePage(opts.Encoding)
		if err != nil {
			return nil, err
		}
		c.codePage = page
	}
	err := c.ledger.View(func(tx *ledger.Tx) {
		for _, f := range opts.Feeds {
			c.feeds = append(c.feeds, c.loadFeed(tx, f))
		}
	})
	if err != nil {
		return nil, err
	}
	for _, f := range c.feeds {
		f.placement, err = c.placeTable(f.Feed)
		if err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Run tails the feeds until ctx ends. It fails only if the ledger or the Sink does.
func (c *Collector) Run(ctx context.Context) error {
	return c.runFeeds(ctx, (*feed).tail)
}

// Once polls every feed and returns when all that was read is committed.
// Status tells what could not be read.
func (c *Collector) Once(ctx context.Context) error {
	return c.runFeeds(ctx, (*feed).pollUntilStable)
}

// Change has change run before the next batch, when it may use the Stage and the Sink. It does not wait
// for that, since reading may be paused. A change that is still waiting is replaced.
func (c *Collector) Change(change func(*pipeline.Stage)) {
	c.change.Store(&change)
	if c.applyMu.TryLock() {
		defer c.applyMu.Unlock()
		c.applyChange()
	}
}

// applyChange runs the change that is waiting, if there is one. The caller holds applyMu.
func (c *Collector) applyChange() {
	if change := c.change.Swap(nil); change != nil {
		(*change)(c.stage)
	}
}

// Rewind forgets how far the feeds have been read, so that the next Collector
// on the same Stage can read another period of them.
func (c *Collector) Rewind() error {
	return c.ledger.Update(func(tx *ledger.Tx) {
		for _, table := range []ledger.Table{sourcesTable, objectsTable, rejectsTable} {
			tx.DeleteRange(table, "", "\xff") // No source's name starts with that byte, which is not UTF-8.
		}
	})
}

// runFeeds runs work for each feed in a goroutine, and commits until all have returned.
func (c *Collector) runFeeds(ctx context.Context, work func(*feed, context.Context)) error {
	ctx, c.stop = context.WithCancel(ctx)
	c.fatal = nil
	c.shareDayOrder()
	var feeds sync.WaitGroup
	for _, f := range c.feeds {
		feeds.Go(func() { work(f, ctx) })
	}
	go func(stop context.CancelFunc) {
		feeds.Wait()
		stop()
	}(c.stop)
	defer feeds.Wait()
	return c.commitLoop(ctx)
}

// tailing reports whether files may still grow and deliveries may still arrive, as in serve.
func (c *Collector) tailing() bool { return c.Horizon > 0 }
