package collector

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/seen"
)

// commitEvery groups the work of a long poll into commits.
const commitEvery = time.Second

var commitBackoff = retry.Backoff{First: time.Second, Limit: 5 * time.Second}

// changes is the collector's own unsaved state.
type changes struct {
	objects map[string]objectState
	sources map[string]sourceState
	// swept holds, for each source whose horizon has moved, the undated keys that it still lists.
	swept map[string]map[string]bool
}

// pendingCommit is a commit that is being written to the disk. There is at most one.
type pendingCommit struct {
	changes     *ledger.Changes
	expiry      *expiry // nil unless a horizon has moved
	expiredDays []ingest.Day
	publish     func()
	result      chan error
}

// commitLoop commits at intervals, and once more when ctx ends.
func (c *Collector) commitLoop(ctx context.Context) error {
	tick := time.NewTicker(commitEvery)
	defer tick.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-tick.C:
			c.withApplyLock(ctx, func() error {
				if c.tailing() && c.pending == nil {
					return c.beginCommit(ctx)
				}
				return nil
			})
		case <-c.commitDone:
			c.withApplyLock(ctx, func() error {
				// Another goroutine may have finished that commit already.
				if c.pending != nil && len(c.pending.result) > 0 {
					return c.finishCommit(ctx)
				}
				return nil
			})
		}
	}
	c.applyMu.Lock()
	defer c.applyMu.Unlock()
	if c.fatal != nil {
		return errors.Join(c.fatal, c.finishCommit(ctx))
	}
	return c.commit(ctx)
}

// commitWith calls change while it holds applyMu, and waits until the result is committed.
func (c *Collector) commitWith(ctx context.Context, change func()) {
	c.withApplyLock(ctx, func() error {
		change()
		return c.commit(ctx)
	})
}

// commit saves everything, and returns when it is on the disk and published. The caller holds applyMu.
func (c *Collector) commit(ctx context.Context) error {
	if err := c.beginCommit(ctx); err != nil {
		return err
	}
	return c.finishCommit(ctx)
}

// beginCommit copies all that has changed, and starts to write it in one
// transaction while reading goes on. The caller holds applyMu.
func (c *Collector) beginCommit(ctx context.Context) error {
	if err := c.finishCommit(ctx); err != nil {
		return err
	}
	unsaved := len(c.unsaved.objects) + len(c.unsaved.sources) + c.stage.Seen.Unsaved() + len(c.rejects.changed)
	if c.sink.Backpressure(c.Now()) == pipeline.NoBackpressure && unsaved == 0 {
		return nil
	}
	p := &pendingCommit{changes: &ledger.Changes{}, expiry: c.takeExpiry(), result: make(chan error, 1)}
	c.unsaved.save(p.changes)
	c.stage.Save(p.changes)
	c.rejects.save(p.changes)
	p.publish = c.sink.Save(p.changes)
	c.pending = p
	go func() {
		p.result <- p.write(c.ledger)
		select {
		case c.commitDone <- struct{}{}:
		default:
		}
	}()
	return nil
}

func (u *changes) save(to *ledger.Changes) {
	for _, key := range slices.Sorted(maps.Keys(u.objects)) {
		to.Put(objectsTable, key, u.objects[key].encode())
	}
	for name, state := range u.sources {
		to.Put(sourcesTable, name, state.encode())
	}
	clear(u.objects)
	clear(u.sources)
}

func (p *pendingCommit) write(l *ledger.Ledger) error {
	err := l.Update(func(tx *ledger.Tx) {
		tx.Apply(p.changes)
		if p.expiry != nil {
			p.expiredDays = p.expiry.run(tx)
		}
		tx.ReleaseMemory()
	})
	if err == nil {
		_ = seen.PurgeDays(l, p.expiredDays) // the commit stands, and the next expiry tries again
	}
	return err
}

// finishCommit waits for the pending commit, and publishes it. A tailing collector
// outlasts a full disk: it reads no further and writes the same changes again.
func (c *Collector) finishCommit(ctx context.Context) error {
	p := c.pending
	if p == nil {
		return nil
	}
	c.pending = nil
	err := <-p.result
	for attempts := 1; err != nil; attempts++ {
		c.commitFailing.Store(true)
		if !c.tailing() || ctx.Err() != nil || errors.Is(err, ledger.ErrDamaged) {
			return err
		}
		if attempts%60 == 1 {
			c.Log.Error("cannot save the state, so reading is paused; nothing is lost; check the disk's free space", "err", err)
		}
		_ = retry.Sleep(ctx, commitBackoff.Delay(attempts)) // When ctx ends, it has one last try.
		err = p.write(c.ledger)
	}
	if c.commitFailing.Swap(false) {
		c.Log.Info("the state can be saved again")
	}
	c.stage.Seen.Forget(p.expiredDays)
	c.rejects.trim()
	p.publish()
	return nil
}
