package detect

import (
	"cmp"
	"maps"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// These bound the copies of events: in one generation of those that are kept, and in the findings that are held.
const maxKeptBytes, maxHeldBytes = 16 << 20, 16 << 20

func sizeOf(e *audit.Event) int {
	const fields = 1024
	size := fields + len(e.Result) + len(e.ErrorMessage)
	for i := range e.Params {
		size += len(e.Params[i].Key) + len(e.Params[i].Value())
	}
	return size
}

// finalFindings is for a command that reads all before it answers. An event that is read later may show that a
// finding began earlier, and this keeps the earliest form of each: the one that reading in time order gives.
type finalFindings struct {
	findings  map[finalKey]Finding
	heldBytes int
	// These hold copies of the recent events at which a finding may yet be raised.
	kept, keptBefore map[audit.Fingerprint]*audit.Event
	keptOn           hour
	keptBytes        int
}

type finalKey struct {
	rule *Rule
	key  uint64
}

// KeepFinal has the Engine hold back each finding whose time or sentence later events can change.
// It comes out with Final, or with later Results if too many are held.
func (en *Engine) KeepFinal() { en.final = &finalFindings{findings: map[finalKey]Finding{}} }

// Final returns the findings that are still held back, oldest first. They own their events.
func (en *Engine) Final() []Finding { return en.final.oldestFirst() }

func (ff *finalFindings) oldestFirst() []Finding {
	return slices.SortedFunc(maps.Values(ff.findings), func(a, b Finding) int {
		return cmp.Or(a.raised.compare(b.raised), cmp.Compare(a.Rule.ID, b.Rule.ID), cmp.Compare(a.key, b.key))
	})
}

// keep copies the event in hand. ff may be nil.
func (ff *finalFindings) keep(v *view) {
	if ff == nil || ff.kept[v.Fingerprint] != nil {
		return
	}
	if today := v.hour.startOfDay(); ff.kept == nil || today > ff.keptOn || ff.keptBytes >= maxKeptBytes {
		ff.keptBefore = ff.kept
		ff.kept = map[audit.Fingerprint]*audit.Event{}
		ff.keptOn = today
		ff.keptBytes = 0
	}
	ff.kept[v.Fingerprint] = new(v.Clone())
	ff.keptBytes += sizeOf(v.Event)
}

// event returns the copy of an event, or nil if there is none. ff may be nil.
func (ff *finalFindings) event(id audit.Fingerprint) *audit.Event {
	if ff == nil {
		return nil
	}
	return cmp.Or(ff.kept[id], ff.keptBefore[id])
}

func (ff *finalFindings) note(f Finding, out *Results) {
	key := finalKey{f.Rule, f.key}
	held, isHeld := ff.findings[key]
	if f.status == prolonged || !isHeld && f.status == repeated || isHeld && !f.replaces(held) {
		return
	}
	event := ff.event(f.raised.id)
	if isHeld && held.Event.Fingerprint == f.raised.id {
		event = held.Event
	}
	if event == nil {
		event = new(f.Event.Clone())
	}
	f.Event = event
	ff.findings[key] = f
	ff.heldBytes += sizeOf(f.Event)
	if isHeld {
		ff.heldBytes -= sizeOf(held.Event)
	}
	if ff.heldBytes > maxHeldBytes {
		ff.releaseOlderHalf(out)
	}
}

func (ff *finalFindings) releaseOlderHalf(out *Results) {
	for _, f := range ff.oldestFirst()[:(len(ff.findings)+1)/2] {
		out.Findings = append(out.Findings, f)
		delete(ff.findings, finalKey{f.Rule, f.key})
		ff.heldBytes -= sizeOf(f.Event)
	}
}

// replaces prefers the earlier finding, then the count of new values, and then the one that has seen more events.
func (f Finding) replaces(held Finding) bool {
	if order := f.raised.compare(held.raised); order != 0 {
		return order < 0
	}
	return f.reason.onlyNew || !held.reason.onlyNew
}
