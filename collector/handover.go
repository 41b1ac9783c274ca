package collector

import (
	"slices"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// Every region's system table repeats the account-level events, and only one ledger
// can tell a repeat. So one shard reads all tables: the one that the first table's name
// hashes to. A table that another shard has been reading is handed over.
//
// Shards do not talk to each other. Each notices the change when it starts, and
// divides the table's events by their time:
//
//   - Account-level events go to the new shard at once. It has them from the first
//     table as well, so it does not matter that the shards start minutes apart.
//   - The others go from the next midnight in UTC, on which all shards agree.

// placementsTable maps the name of a table source to its assignments.
const placementsTable ledger.Table = "table_shards"

// assignment gives a table to a shard. The first has the zero time.
type assignment struct {
	shard int64
	made  time.Time
}

// midnight is when the assignment covers all events.
func (a assignment) midnight() time.Time { return (ingest.DayOf(a.made) + 1).Start() }

func (a assignment) covers(e *audit.Event) bool {
	if strings.EqualFold(e.Level, "ACCOUNT_LEVEL") {
		return !e.Time.Before(a.made)
	}
	return !e.Time.Before(a.midnight())
}

// placement says which part of a table this shard counts. With the zero value it counts all of it.
type placement struct {
	shard       int64
	assignments []assignment // oldest first
}

func (p placement) isOurs(a assignment) bool { return a.shard == p.shard }

// reads reports whether any of the table's events are this shard's.
func (p placement) reads() bool {
	return len(p.assignments) == 0 || slices.ContainsFunc(p.assignments, p.isOurs)
}

// excludes reports whether another shard counts the event.
func (p placement) excludes(e *audit.Event) bool {
	for i, a := range slices.Backward(p.assignments) {
		if i == 0 || a.covers(e) {
			return !p.isOurs(a)
		}
	}
	return false
}

// clip narrows a window to the time in which this shard has had the table.
func (p placement) clip(w ingest.Window) ingest.Window {
	if !p.reads() {
		// Without a start, the source would ask the warehouse for the table's oldest day.
		w.From = w.Now
		return w
	}
	if first := slices.IndexFunc(p.assignments, p.isOurs); first > 0 && p.assignments[first].made.After(w.From) {
		w.From = p.assignments[first].made
	}
	for _, a := range slices.Backward(p.assignments) {
		if p.isOurs(a) {
			break
		}
		w.Until = a.midnight()
	}
	return w
}

// shardOf is part of the state format.
func shardOf(key string, count int64) int64 { return int64(xxh3.HashString(key) % uint64(count)) }

// placeTable returns a feed's placement, which has no assignments unless it is a
// table on one of several shards. It must run before the first commit.
func (c *Collector) placeTable(config ingest.Feed) (placement, error) {
	p := placement{shard: c.Shard.Index}
	if c.Shard.Count <= 1 || config.ShardKey == "" {
		return p, nil
	}
	err := c.ledger.Update(func(tx *ledger.Tx) { p.assignments = c.assign(tx, config.Source.Name(), config.ShardKey) })
	return p, err
}

// assign returns a table's assignments, with a new one if its shard has changed.
func (c *Collector) assign(tx *ledger.Tx, source, shardKey string) []assignment {
	home := shardOf(shardKey, c.Shard.Count)
	var assignments []assignment
	known := tx.Get(sourcesTable, source, func(*ledger.Reader) {})
	if known {
		tx.Get(placementsTable, source, func(r *ledger.Reader) {
			for r.More() {
				assignments = append(assignments, assignment{shard: r.Int(), made: time.UnixMilli(r.Int())})
			}
		})
	}
	switch {
	case !known:
		assignments = []assignment{{shard: home}}
	case len(assignments) == 0:
		// A ledger of format 1 placed each table by its own name.
		assignments = []assignment{{shard: shardOf(source, c.Shard.Count)}}
	}
	if previous := assignments[len(assignments)-1].shard; previous != home {
		next := assignment{shard: home, made: c.Now().Truncate(time.Millisecond)}
		assignments = append(assignments, next)
		c.Log.Warn("this table moves to the shard of the first table; restart every shard before the time of the move",
			"source", source, "from_shard", previous, "to_shard", home, "time_of_move", next.midnight())
	}
	var stored ledger.Writer
	for _, a := range assignments {
		stored.Int(a.shard)
		stored.Int(a.made.UnixMilli())
	}
	tx.Put(placementsTable, source, stored)
	return assignments
}
