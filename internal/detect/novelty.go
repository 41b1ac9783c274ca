package detect

import (
	"math"
	"slices"
	"strings"
)

// owner is whose history a value is compared with.
type owner int

const (
	ofActor owner = iota
	ofToken       // the actor's, while the event has no personal token with enough history
	ofAccount
)

// novelty tests whether all of some values are new.
//
// A value stays new for a day after it is first seen, or for the rule's new_for. The answer for an event
// therefore rests only on earlier days, whatever the order of that day's events,
// and an attack does not become a habit by crossing midnight.
type novelty []remembered

// remembered is a value that a rule keeps a history of.
type remembered struct {
	read  field
	owner owner
	kind  uint32
}

// compileNovelty reads names such as network, token.client and account.network.
func (r *rule) compileNovelty(key string, sp space, names []string) (novelty, error) {
	var n novelty
	for _, name := range names {
		value := remembered{kind: shortHash(combine(sp.seed, hash(name)))}
		if rest, ok := strings.CutPrefix(name, "token."); ok {
			value.owner = ofToken
			name = rest
		} else if rest, ok := strings.CutPrefix(name, "account."); ok {
			value.owner = ofAccount
			name = rest
		}
		read, err := r.compileFields(key, []string{name})
		if err != nil {
			return nil, err
		}
		value.read = read[0]
		n = append(n, value)
		r.memories = append(r.memories, memory{key: uint64(value.kind), kind: value.kind})
	}
	return n, nil
}

// newness is the result of a novelty test.
type newness struct {
	isNew bool
	since hour // when the newest of the values was first seen
	days  int  // of history behind the answer
}

// recall selects between learning from an event and only asking about it.
type recall bool

const (
	learn   recall = true
	askOnly recall = false
)

func (n novelty) test(r *rule, v *view, mode recall) newness {
	result := newness{isNew: true, days: math.MaxInt}
	for _, value := range n {
		first, days := value.lookUp(r, v, mode)
		result.isNew = result.isNew && first != never && first > v.hour-r.newFor
		result.since = max(result.since, first)
		result.days = min(result.days, days)
	}
	if result.isNew && r.newFor > day && v.actorHistory != nil {
		// Only the days before the value was first seen can show that it is new.
		result.days -= v.actorHistory.days.count(result.since, v.hour)
	}
	return result
}

// lookUp returns when the event's value was first seen, or never if it has none, and the days of history that say so.
func (m remembered) lookUp(r *rule, v *view, mode recall) (first hour, days int) {
	en := v.engine
	value := m.read(v)
	if value == 0 {
		return never, 0
	}
	if m.owner == ofAccount {
		part := en.accountPart(value)
		if mode == learn {
			part = touched(en.shared, part, partOf(value), v.hour)
		}
		return m.firstSeen(en.shared, part, value, v, mode), en.daysKnown(r, &en.progress.account, v)
	}
	first = m.firstSeen(en.actors, v.actorHistory, value, v, mode)
	if m.owner == ofToken && v.tokenHistory != nil {
		firstOfToken := m.firstSeen(en.tokens, v.tokenHistory, value, v, mode)
		// A token that was made but never used has no habits to depart from.
		days := en.daysKnown(r, v.tokenHistory, v)
		if days >= learningDays && v.tokenHistory.set(m.kind).reachesBack(v.hour-learningDays*day, 1) {
			return firstOfToken, days
		}
	}
	return first, en.daysKnown(r, v.actorHistory, v)
}

// partOf splits the account's history in 256 parts, so that a new value does not have all of it written again.
func partOf(value uint64) uint64 { return value >> 56 }

// accountPart returns the part of the account's history that holds a value, or nil.
func (en *Engine) accountPart(value uint64) *history { return en.shared.find(unnamed, partOf(value)) }

// reachesBack reports whether as many as need of the values were seen by the given time. s may be nil.
func (s *valueSet) reachesBack(at hour, need int) bool {
	if s == nil {
		return false
	}
	for _, seen := range s.values {
		if seen.first <= at {
			need--
		}
		if need == 0 {
			return true
		}
	}
	return false
}

// knewMany reports whether the actor had as many as need of each of the values a week ago.
// A monthly job is seen on few days, yet one run shows what it works on.
func (n novelty) knewMany(r *rule, v *view, need int) bool {
	weekAgo := v.hour.startOfDay() - learningDays*day
	h := v.actorHistory
	if h == nil || h.days.count(v.engine.learnsFrom(r, v), weekAgo) == 0 {
		return false
	}
	return !slices.ContainsFunc(n, func(m remembered) bool { return !h.set(m.kind).reachesBack(weekAgo, need) })
}

func (m remembered) firstSeen(in *store[*history], h *history, value uint64, v *view, mode recall) hour {
	if h == nil || mode == askOnly {
		return h.lookUp(m.kind, value).first
	}
	first, changed := h.see(m.kind, value, v.hour, v.staleBefore)
	if changed {
		in.changed(h)
	}
	return first
}

// remember records that the event's actor and token are active.
func (en *Engine) remember(v *view) {
	v.staleBefore = en.progress.advance(v.hour)
	if v.isRefusedLogin {
		return // Anyone can try a name or a token, so a refusal shows no activity of its owner.
	}
	if v.actor != 0 {
		v.actorHistory = touched(en.actors, v.actorHistory, v.actor, v.hour)
	}
	if v.token != 0 {
		v.tokenHistory = touched(en.tokens, v.tokenHistory, v.token, v.hour)
	}
}

func touched(in *store[*history], h *history, group uint64, at hour) *history {
	if h == nil {
		h = in.get(unnamed, group)
	}
	if h.days.add(at) {
		in.changed(h)
	}
	return h
}
