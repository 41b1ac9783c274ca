package collector_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// regions is an account with two regions, whose tables' names hash to different ones of two shards.
type regions struct {
	t      *testing.T
	tables [2]*Workspace
	shards [2]*rig.Rig
	events int // different ones
}

func newRegions(t *testing.T) *regions {
	t.Helper()
	a := &regions{t: t}
	for a.tables[0] == nil || a.tables[1] == nil {
		w := NewWorkspace(t)
		a.tables[xxh3.HashString(w.URL)%2] = w
	}
	Setenv(t, a.tables[0].Env...)
	a.shards = [2]*rig.Rig{rig.New(t), rig.New(t)}
	a.wait(time.Until(time.Now().Add(rig.Day).Truncate(rig.Day).Add(7 * time.Hour)))
	return a
}

func (a *regions) wait(d time.Duration) {
	for _, shard := range a.shards {
		shard.Wait(d)
	}
}

func (a *regions) start(shard int, tables ...*Workspace) {
	r := a.shards[shard]
	r.Args = []string{"--shards=2", fmt.Sprint("--shard=", shard), "--since=1d"}
	for _, table := range tables {
		r.Args = append(r.Args, table.URL)
	}
	r.Start()
}

// happen adds an account-level event to both tables, and a regional one to each.
func (a *regions) happen(ago time.Duration) {
	r := a.shards[0]
	at := r.Now().Add(-ago)
	global := r.Account.Event(at, "unityCatalog", "getTable")
	for _, table := range a.tables {
		rows := []simulate.Event{global, r.Account.Event(at, "jobs", "runNow")}
		table.Set(func() { table.Rows = slices.Concat(table.Rows, rows) })
	}
	a.events += 3
}

func (a *regions) expect(what string, doubled int) {
	a.t.Helper()
	a.wait(time.Minute)
	total := a.shards[0].Poll().Sum("events_total") + a.shards[1].Poll().Sum("events_total")
	Equal(a.t, what, int(total), a.events+doubled)
}

func TestTwoTablesOnShardsCountAccountLevelEventsOnce(t *testing.T) {
	a := newRegions(t)
	a.happen(time.Hour)
	for shard := range a.shards {
		a.start(shard, a.tables[1], a.tables[0])
	}
	a.expect("events", 0)
	a.shards[1].Scrape().Expect(t, float64(a.events), "events_total")
}

func TestATableIsHandedOverWithoutAGapOrARepeat(t *testing.T) {
	a := newRegions(t)
	// This is the state of format 1: each shard knows both tables, has read one, and stores no placement.
	a.happen(time.Hour)
	for shard, r := range a.shards {
		for _, table := range a.tables {
			a.start(shard, table)
			Must(t, r.Service.Collector.Once(t.Context()))
		}
		Must(t, r.Service.Stage.Ledger.Update(func(tx *ledger.Tx) { tx.DeleteRange("table_shards", "a", "z") }))
	}

	for shard := range a.shards {
		a.start(shard, a.tables[:]...)
		a.wait(time.Minute)
		a.happen(0) // The second shard has not started when the first of these happens.
	}
	const doubled = 2 // These are the account-level events from before the second shard's start.
	a.expect("after the restart", doubled)

	a.wait(16*time.Hour + 50*time.Minute)
	a.happen(0)
	a.expect("before midnight", doubled)

	a.wait(time.Hour)
	a.start(1, a.tables[:]...)
	a.happen(0)
	a.happen(3 * time.Hour)
	a.wait(6 * time.Hour)
	a.expect("after midnight, with late rows from before it", doubled)

	a.wait(5 * rig.Day)
	a.expect("when the last day of the old shard is final", doubled)
	a.happen(0)
	moved := a.tables[1]
	moved.Set(func() { moved.Statements = 0 })
	a.shards[1].Poll()
	moved.Set(func() { Equal(t, "statements of the old shard", moved.Statements, 0) })
	a.expect("in the end", doubled)
}
