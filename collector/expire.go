package collector

import (
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/seen"
)

// expire notes that a source's horizon has moved, after a sweep that found listed.
func (u *changes) expire(source string, listed []ingest.Object) {
	undated := map[string]bool{}
	for _, o := range listed {
		if o.Day == ingest.NoDay {
			undated[o.Key] = true
		}
	}
	if u.swept == nil {
		u.swept = map[string]map[string]bool{}
	}
	u.swept[source] = undated
}

// expiry is the part of a commit that applies a new horizon.
type expiry struct {
	swept   map[string]map[string]bool
	floors  map[string]ingest.Day // by source
	floor   ingest.Day            // the earliest of them
	horizon time.Duration
}

// takeExpiry returns nil unless a horizon has moved since the last commit.
func (c *Collector) takeExpiry() *expiry {
	if c.unsaved.swept == nil {
		return nil
	}
	e := &expiry{swept: c.unsaved.swept, floors: map[string]ingest.Day{}, floor: c.progress[c.feeds[0].name].floor, horizon: c.Horizon}
	c.unsaved.swept = nil
	for source, p := range c.progress {
		e.floors[source] = p.floor
		e.floor = min(e.floor, p.floor)
	}
	if e.floor != ingest.NoDay {
		c.stage.Expire(e.floor.Start())
		c.sink.Expire(e.floor.Start())
	}
	return e
}

// run drops the state of objects that will never be listed again. It then expires the
// fingerprints of the old days that no remaining object has events of, and returns those days.
func (e *expiry) run(tx *ledger.Tx) []ingest.Day {
	e.dropObjects(tx, e.dropRemovedSources(tx))
	pinned := map[dayRange]bool{}
	rejectScopes := map[string]bool{}
	for id, value := range tx.From(objectsTable, "") {
		state := decodeObject(value)
		if state.days.first != ingest.NoDay && state.days.first < e.floor {
			pinned[state.days] = true
		}
		if state.rejectScope != "" {
			source, _, _ := strings.Cut(id, "\x00")
			rejectScopes[objectKey(source, state.rejectScope)] = true
		}
	}
	dropUnusedRejects(tx, rejectScopes)
	days := slices.DeleteFunc(seen.StoredDays(tx, e.floor), func(day ingest.Day) bool {
		for days := range pinned {
			if days.first <= day && day <= days.last {
				return true
			}
		}
		return false
	})
	seen.ForgetDays(tx, days)
	return days
}

func (e *expiry) dropObjects(tx *ledger.Tx, removedSources map[string]bool) {
	var changes ledger.Changes // a table must not change while it is read
	for id, value := range tx.From(objectsTable, "") {
		source, key, _ := strings.Cut(id, "\x00")
		state := decodeObject(value)
		listed, swept := e.swept[source]
		missing := swept && state.day == ingest.NoDay && !listed[key]
		switch {
		case removedSources[source], state.day != ingest.NoDay && state.day < e.floors[source]:
			changes.Delete(objectsTable, id)
		case missing && state.missing:
			// A file must be missing on two days, because its volume may be away for a moment.
			changes.Delete(objectsTable, id)
		case swept && missing != state.missing:
			state.missing = missing
			changes.Put(objectsTable, id, state.encode())
		}
	}
	tx.Apply(&changes)
}

// dropRemovedSources drops the sources that have been out of the settings for a whole horizon, and returns their names.
func (e *expiry) dropRemovedSources(tx *ledger.Tx) map[string]bool {
	removed := map[string]bool{}
	for name, value := range tx.From(sourcesTable, "") {
		state := decodeSource(value)
		lastSeen := max(ingest.DayOf(state.began), ingest.DayOf(state.floor.Start().Add(e.horizon)))
		if _, configured := e.floors[name]; !configured && lastSeen < e.floor {
			removed[name] = true
		}
	}
	for name := range removed {
		tx.Delete(sourcesTable, name)
	}
	return removed
}
