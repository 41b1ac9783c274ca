package collector

import (
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// expire notes that a source's horizon has moved, after a sweep that found listed.
func (u *changes) expire(source string, listed []Object) {
	undated := map[string]bool{}
	for _, o := range listed {
		if o.Day == NoDay {
			undated[o.Key] = true
		}
	}
	if u.swept == nil {
		u.swept = map[string]map[string]bool{}
	}
	u.swept[source] = undated
}

// expire drops the state of objects that are never listed again, and then the
// fingerprints of old days that no remaining object holds events of.
func (c *Collector) expire(tx *ledger.Tx) []Day {
	floors := map[string]Day{}
	floor := c.feeds[0].state.floor
	for _, f := range c.feeds {
		floors[f.name], floor = f.state.floor, min(floor, f.state.floor)
	}
	removed := c.forgetRemovedSources(tx, floors, floor)

	pinned := map[dayRange]bool{}
	var drop []string
	mark := map[string]objectState{}
	for id, value := range tx.From(objectsTable, "") {
		source, key, _ := strings.Cut(id, "\x00")
		state := decodeObject(value)
		listed, swept := c.unsaved.swept[source]
		missing := swept && state.day == NoDay && !listed[key]
		// A file must be missing on two days: a volume may be away for a moment.
		if removed[source] || state.day != NoDay && state.day < floors[source] || missing && state.missing {
			drop = append(drop, id)
			continue
		}
		if swept && missing != state.missing {
			state.missing = missing
			mark[id] = state
		}
		if state.days.first != NoDay && state.days.first < floor {
			pinned[state.days] = true
		}
	}
	for _, id := range drop {
		tx.Delete(objectsTable, id)
	}
	for id, state := range mark {
		tx.Put(objectsTable, id, state.encode())
	}
	if floor == NoDay {
		return nil
	}
	c.Sink.Expire(floor.Start())
	days := slices.DeleteFunc(storedDays(tx, floor), func(day Day) bool {
		for days := range pinned {
			if days.first <= day && day <= days.last {
				return true
			}
		}
		return false
	})
	forgetDays(tx, days)
	return days
}

// forgetRemovedSources drops the sources that have been out of the settings for a whole horizon.
func (c *Collector) forgetRemovedSources(tx *ledger.Tx, configured map[string]Day, floor Day) map[string]bool {
	removed := map[string]bool{}
	for name, value := range tx.From(sourcesTable, "") {
		state := decodeSource(value)
		lastSeen := max(DayOf(state.began), DayOf(state.floor.Start().Add(c.Horizon)))
		if _, ok := configured[name]; !ok && lastSeen < floor {
			removed[name] = true
		}
	}
	for name := range removed {
		tx.Delete(sourcesTable, name)
	}
	return removed
}
