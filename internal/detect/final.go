package detect

import (
	"cmp"
	"maps"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// maxKept bounds one generation of kept events.
const maxKept = 1 << 14

// finalFindings is for a command that reads all before it answers. An event that is read later may show that a
// finding began earlier, and this keeps the earliest form of each: the one that reading in time order gives.
// Its methods do nothing if it is nil.
type finalFindings struct {
	findings map[finalKey]Finding
	// These hold copies of the recent events at which a finding may yet be raised.
	kept, keptBefore map[audit.Fingerprint]*audit.Event
	keptOn           hour
}

type finalKey struct {
	rule *Rule
	key  uint64
}

// KeepFinal has the Engine hold the findings that it raises from now on and that may still change, for Final.
func (en *Engine) KeepFinal() { en.final = &finalFindings{findings: map[finalKey]Finding{}} }

// MayChange reports whether later events can give the finding another time, event or sentence. Its id stays.
func (f Finding) MayChange() bool { return f.key != 0 }

// Final returns the findings that KeepFinal has held, oldest first. They own their events.
func (en *Engine) Final() []Finding {
	return slices.SortedFunc(maps.Values(en.final.findings), func(a, b Finding) int {
		return cmp.Or(a.raised.compare(b.raised), cmp.Compare(a.Rule.ID, b.Rule.ID), cmp.Compare(a.key, b.key))
	})
}

func (ff *finalFindings) keep(v *view) {
	if ff == nil || ff.kept[v.Fingerprint] != nil {
		return
	}
	if today := v.hour.startOfDay(); ff.kept == nil || today > ff.keptOn || len(ff.kept) >= maxKept {
		ff.keptBefore = ff.kept
		ff.kept = map[audit.Fingerprint]*audit.Event{}
		ff.keptOn = today
	}
	ff.kept[v.Fingerprint] = new(v.Clone())
}

func (ff *finalFindings) note(f Finding) {
	if ff == nil || !f.MayChange() || f.status == prolonged {
		return
	}
	key := finalKey{f.Rule, f.key}
	held, isHeld := ff.findings[key]
	if !isHeld && f.status == repeated || isHeld && !f.replaces(held) {
		return
	}
	event := cmp.Or(ff.kept[f.raised.id], ff.keptBefore[f.raised.id])
	if isHeld && held.Event.Fingerprint == f.raised.id {
		event = held.Event
	}
	if event == nil {
		event = new(f.Event.Clone())
	}
	f.Event = event
	ff.findings[key] = f
}

// replaces prefers the earlier finding, then the count of new values, and then the one that has seen more events.
func (f Finding) replaces(held Finding) bool {
	if order := f.raised.compare(held.raised); order != 0 {
		return order < 0
	}
	return f.reason.onlyNew || !held.reason.onlyNew
}
