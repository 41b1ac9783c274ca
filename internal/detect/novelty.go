package detect

import (
	"strings"
)

// owner is whose history a value is compared with.
type owner int

const (
	ofActor owner = iota
	ofToken       // the actor's, while the event has no personal token with a week of history
	ofAccount
)

// novelty tests whether all of some values are new.
//
// A value stays new for a day after it is first seen. The answer for an event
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
	}
	return n, nil
}

// newness is the result of a novelty test.
type newness struct {
	isNew bool
	since hour // when the newest of the values was first seen
	age   hour // how much history stands behind the answer
}

// recall selects between learning from an event and only asking about it.
type recall bool

const (
	learn   recall = true
	askOnly recall = false
)

func (n novelty) test(r *rule, v *view, mode recall) newness {
	result := newness{isNew: true, age: never}
	for _, value := range n {
		first, age := value.lookUp(r, v, mode)
		result.isNew = result.isNew && first != never && first > v.hour-day
		result.since = max(result.since, first)
		result.age = min(result.age, age)
	}
	return result
}

// lookUp returns when the event's value was first seen, or never if it has none, and the age of the history that says so.
func (m remembered) lookUp(r *rule, v *view, mode recall) (first, age hour) {
	en := v.engine
	value := m.read(v)
	if value == 0 {
		return never, 0
	}
	if m.owner == ofAccount {
		return en.firstSeenInAccount(m.kind, value, v.hour, mode), en.accountAge(r, v)
	}
	first = firstSeen(en.actors, v.actorHistory, m.kind, value, v.hour, mode)
	if m.owner == ofToken && v.tokenHistory != nil {
		firstOfToken := firstSeen(en.tokens, v.tokenHistory, m.kind, value, v.hour, mode)
		// A token that was made but never used has no habits to depart from.
		if age := en.age(r, v.tokenHistory, v); age >= learningTime && v.tokenHistory.set(m.kind).reachesBack(v.hour-learningTime) {
			return firstOfToken, age
		}
	}
	return first, en.age(r, v.actorHistory, v)
}

// reachesBack reports whether any value was seen by the given time.
func (s *valueSet) reachesBack(at hour) bool {
	if s == nil {
		return false
	}
	for _, seen := range s.values {
		if seen.first <= at {
			return true
		}
	}
	return false
}

func firstSeen(in *store[*history], h *history, kind uint32, value uint64, at hour, mode recall) hour {
	if h == nil || mode == askOnly {
		return h.firstSeen(kind, value)
	}
	first, changed := h.see(kind, value, at)
	if changed {
		in.changed(h)
	}
	return first
}

// firstSeenInAccount uses one of 256 parts of the account's history, so that a new value does not have all of it written again.
func (en *Engine) firstSeenInAccount(kind uint32, value uint64, at hour, mode recall) hour {
	part := en.shared.find(unnamed, value>>56)
	if mode == learn {
		part = touched(en.shared, part, value>>56, at)
	}
	return firstSeen(en.shared, part, kind, value, at, mode)
}

// databricksNetworks is the kind of value under which the account's history holds Databricks' own networks.
const databricksNetworks = 0

func (en *Engine) isDatabricks(network uint64) bool {
	return en.firstSeenInAccount(databricksNetworks, network, 0, askOnly) != never
}

// remember records that the event's actor and token are active, and where Databricks' own compute logs in from.
func (en *Engine) remember(v *view) {
	en.progress.advance(v.hour)
	if v.isRefusedLogin {
		return // Anyone can try a name or a token, so a refusal shows no activity of its owner.
	}
	if v.actor != 0 {
		v.actorHistory = touched(en.actors, v.actorHistory, v.actor, v.hour)
	}
	if v.token != 0 {
		v.tokenHistory = touched(en.tokens, v.tokenHistory, v.token, v.hour)
	}
	if v.isComputeLogin && v.publicNetwork != 0 {
		en.firstSeenInAccount(databricksNetworks, v.publicNetwork, v.hour, learn)
	}
}

func touched(in *store[*history], h *history, group uint64, at hour) *history {
	if h == nil {
		h = in.get(unnamed, group)
	}
	if h.touch(at) {
		in.changed(h)
	}
	return h
}
