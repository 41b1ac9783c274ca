package detect

import (
	"errors"
	"fmt"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// single is the kind of rule that one event can fire, perhaps in the light of history.
type single struct {
	novelty novelty
	routine novelty // all of the rule's routine fields as one value
	idle    hour
}

func compileSingle(r *rule) (kind, error) {
	s := &single{}
	if r.Idle != nil {
		s.idle = r.Idle.hours()
		if s.idle < shortestIdle || s.idle > retention {
			return nil, errors.New("idle must be from 7d to 90d")
		}
		if r.By != "actor" && r.By != "token" {
			return nil, errors.New("idle needs by: actor or by: token")
		}
	}
	routine, err := r.compileFields("routine", r.Routine)
	if err != nil {
		return nil, err
	}
	if len(routine) > 0 {
		// With the outcome in it, a refused attempt does not make the deed itself routine.
		read := func(v *view) uint64 { return combined(hash(v.Outcome), routine, v) }
		s.routine = novelty{{read: read, kind: shortHash(r.space.seed)}}
		r.memories = append(r.memories, memory{key: hash(fmt.Sprint(r.ID, r.Routine)), kind: s.routine[0].kind})
	}
	s.novelty, err = r.compileNovelty("new", r.space, r.New)
	return s, err
}

// unusual applies the rule's history to an event. It returns the day under which
// a finding is folded: a value that is new across midnight still makes only one.
func (s *single) unusual(r *rule, v *view, mode recall) (why reason, foldDay hour, ok bool) {
	foldDay = v.hour
	if s.novelty != nil {
		seen := s.novelty.test(r, v, mode)
		// A long silence is history enough.
		if !seen.isNew || seen.days < learningDays && s.idle == 0 {
			return why, 0, false
		}
		why.days = seen.days
		foldDay = seen.since
	}
	if s.routine != nil {
		if seen := s.routine.test(r, v, mode); seen.days >= learningDays {
			if !seen.isNew {
				return why, 0, false
			}
			foldDay = seen.since
		}
	}
	if s.idle > 0 {
		h := v.actorHistory
		if r.By == "token" {
			h = v.tokenHistory
		}
		why.silence = h.silenceBefore(v.hour)
	}
	return why, foldDay.startOfDay(), why.silence >= s.idle
}

func (s *single) judge(en *Engine, t *trigger, v *view) []Finding {
	r := t.rule
	why, foldDay, ok := s.unusual(r, v, learn)
	if !ok {
		return nil
	}
	f := newFinding(r, v, 0, v.entry())
	f.IDs = []audit.Fingerprint{v.Fingerprint}
	f.reason = why
	f.isFromYesterday = foldDay < v.hour.startOfDay() && r.newFor == day
	if r.folds() && r.RaisesFindings() {
		f.key = foldKey(r, v, foldDay)
		if _, isFirst := en.fold(r, f.key, v); !isFirst {
			f.status = repeated
		}
	}
	return []Finding{f}
}

func (s *single) teach(_ *Engine, t *trigger, v *view) { s.unusual(t.rule, v, learn) }

func (s *single) isEvidence(en *Engine, t *trigger, v *view) (may, sure bool) {
	r := t.rule
	if !r.usesHistory() {
		return true, true
	}
	_, foldDay, ok := s.unusual(r, v, askOnly)
	fired := ok && (!r.RaisesFindings() || en.folds.find(r.space, foldKey(r, v, foldDay)) != nil)
	return fired, fired
}
