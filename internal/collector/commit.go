package collector

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// changes is the collector's own unsaved state.
type changes struct {
	objects map[string]objectState
	sources map[string]sourceState
	// swept holds, for each source whose horizon has moved, the undated keys that it still lists.
	swept map[string]map[string]bool
}

// commit saves everything in one transaction. A tailing collector outlasts a
// full disk: it reads no further and tries again.
func (c *Collector) commit(ctx context.Context) error {
	if c.Sink.Need(c.Now()) == Nothing && len(c.unsaved.objects)+len(c.unsaved.sources) == 0 && !c.seen.full() && !c.seen.changed() {
		return nil
	}
	for attempts := 1; ; attempts++ {
		err := c.tryCommit()
		if err == nil && attempts > 1 {
			c.Log.Info("the state can be saved again")
		}
		if c.commitFailing.Store(err != nil); err == nil || !c.tailing() || ctx.Err() != nil || errors.Is(err, ledger.ErrDamaged) {
			return err
		}
		if attempts%60 == 1 {
			c.Log.Error("cannot save the state, so reading is paused; nothing is lost; check the disk's free space", "err", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(backoff(attempts, 5*time.Second)):
		}
	}
}

func (c *Collector) tryCommit() error {
	var expired []Day
	err := c.Ledger.Update(func(tx *ledger.Tx) {
		for _, key := range slices.Sorted(maps.Keys(c.unsaved.objects)) {
			tx.Put(objectsTable, key, c.unsaved.objects[key].encode())
		}
		for name, state := range c.unsaved.sources {
			tx.Put(sourcesTable, name, state.encode())
		}
		c.seen.save(tx)
		if c.unsaved.swept != nil {
			expired = c.expire(tx)
		}
		c.Sink.Save(tx)
		tx.ReleaseMemory()
	})
	if err != nil {
		return err
	}
	clear(c.unsaved.objects)
	clear(c.unsaved.sources)
	c.unsaved.swept = nil
	c.seen.saved(expired)
	c.Sink.Saved()
	return nil
}
