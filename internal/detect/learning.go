package detect

import (
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const progressTable ledger.Table = "detection_progress"

const progressKey = "memories"

// memory is something that a rule remembers: the values of one field, or the counts of one counter.
// Its key says what is remembered and leaves out the rest of the rule, so that tuning keeps the history.
type memory struct {
	key     uint64
	kind    uint32   // of the values, or 0
	counter *counter // or nil
}

// othersMemory is a rule's knowledge of the actors that users_only would hide from it.
func (r *rule) othersMemory() memory { return memory{key: hash(r.ID + "/others")} }

// allMemories includes othersMemory, if the rule has that.
func (r *rule) allMemories() []memory {
	if r.usersOnly {
		return r.memories
	}
	return append(slices.Clip(r.memories), r.othersMemory())
}

// lifetime is the time in which a memory has been fed.
type lifetime struct {
	began   hour
	stopped hour  // when the last rule with it was changed or turned off, or never
	span    int64 // of its counter, when last used
}

// progress is how far the engine has come in learning the account.
type progress struct {
	account   history // It has only days.
	lifetimes map[uint64]lifetime
	// began holds the day from which each rule has learned, by its number and the class of actor.
	began   [][classCount]hour
	latest  hour         // the last such day of any rule that uses history, or never if none does
	left    atomic.Int64 // a time.Duration
	unsaved bool
}

// load reports whether the ledger has a progress.
func (p *progress) load(tx *ledger.Tx) bool {
	return tx.Get(progressTable, progressKey, func(r *ledger.Reader) {
		p.account.days.decode(r)
		for r.More() {
			key := r.Word()
			p.lifetimes[key] = lifetime{hour(r.Int()), hour(r.Int()), r.Int()}
		}
	})
}

func (p *progress) save(changes *ledger.Changes) {
	if !p.unsaved {
		return
	}
	var w ledger.Writer
	p.account.days.encode(&w)
	for key, life := range p.lifetimes {
		w.Word(key)
		w.Int(int64(life.began))
		w.Int(int64(life.stopped))
		w.Int(life.span)
	}
	changes.Put(progressTable, progressKey, w)
	changes.Delete(progressTable, progressKeyOfFormat2)
	p.unsaved = false
}

// today returns the latest day that has been read. One dated in the future must not keep a rule silent until then.
func (p *progress) today() hour { return p.account.days.latestBefore(tomorrow()) }

// tomorrow allows for a source's clock that is up to an hour ahead.
func tomorrow() hour { return hourOf(time.Now().UnixMilli()) + 1 + day }

// setRules starts the memories that are new. One that no rule has any more is kept for a
// week, so that a change can be taken back. It returns the span that each counter had before.
func (p *progress) setRules(rules []*rule) (oldSpans map[*counter]int64) {
	today := p.today()
	lifetimes := map[uint64]lifetime{}
	for key, life := range p.lifetimes {
		if p.account.days.count(life.stopped, today) < learningDays {
			life.stopped = min(life.stopped, today)
			lifetimes[key] = life
		}
	}
	oldSpans = map[*counter]int64{}
	for _, r := range rules {
		for _, m := range r.allMemories() {
			life, isKept := lifetimes[m.key]
			if !isKept {
				life.began = today
			}
			oldSpans[m.counter] = life.span
			lifetimes[m.key] = lifetime{life.began, never, r.span}
		}
	}
	p.unsaved = p.unsaved || !maps.Equal(p.lifetimes, lifetimes)
	p.lifetimes = lifetimes
	p.indexBeginnings(rules)
	p.publish()
	return oldSpans
}

func (p *progress) indexBeginnings(rules []*rule) {
	p.began = make([][classCount]hour, len(rules))
	var latest []hour
	for i, r := range rules {
		var began hour
		for _, m := range r.memories {
			began = max(began, p.lifetimes[m.key].began)
		}
		ofOthers := began
		if !r.usersOnly {
			ofOthers = max(began, p.lifetimes[r.othersMemory().key].began)
		}
		p.began[i] = [classCount]hour{person: began, otherActor: ofOthers, system: ofOthers}
		if r.learns() {
			latest = append(latest, ofOthers)
		}
	}
	p.latest = never
	if len(latest) > 0 {
		p.latest = slices.Max(latest)
	}
}

func (r *rule) learns() bool { return r.usesHistory() && len(r.memories) > 0 }

// advance notes that the account is active. It returns the day before which a value is too old to count as known.
func (p *progress) advance(at hour) (staleBefore hour) {
	if p.account.days.add(at) {
		p.unsaved = true
		p.publish()
	}
	if p.account.days.count(at-learningDays*day, at) < 2 {
		return 0 // Nothing leads up to this date, so it may be wrong, and must not make the present look old.
	}
	return at.startOfDay() - retention
}

// daysLeft returns how many more days must begin before a rule that began to learn on that day has learned.
func (p *progress) daysLeft(began hour) int {
	return min(learningDays, max(0, learningDays+1-p.account.days.count(began, tomorrow())))
}

func (p *progress) publish() {
	days := 0
	if p.latest != never {
		days = p.daysLeft(p.latest)
	}
	p.left.Store(int64(days) * int64(24*time.Hour))
}

// daysKnown returns on how many days before the event h was active while r was learning. h may be nil.
func (en *Engine) daysKnown(r *rule, h *history, v *view) int {
	if h == nil {
		return 0
	}
	return h.days.count(en.learnsFrom(r, v), v.hour)
}

// learnsFrom returns the first day that counts as history for the event under r.
func (en *Engine) learnsFrom(r *rule, v *view) hour {
	return max(v.hour-retention, en.progress.began[r.number][v.class])
}

// LearningLeft returns how much more history the rules need. Any goroutine may call it.
func (en *Engine) LearningLeft() time.Duration { return time.Duration(en.progress.left.Load()) }

// Relearning is some rules that lack history because they were added or changed after the account's first events.
type Relearning struct {
	Rules []string
	Until time.Time // if every day has events
	// OnlyOthers says that they have what they need for people, and lack it for the actors that users_only hid.
	OnlyOthers bool
}

// Relearning lists such rules. Those that wait for the same thing stand together.
func (en *Engine) Relearning() (groups []Relearning) {
	p := en.progress
	for _, r := range en.rules {
		began := p.began[r.number]
		left := p.daysLeft(began[otherActor])
		if !r.learns() || left == 0 || began[otherActor] == 0 {
			continue
		}
		until := time.UnixMilli((p.today() + hour(left)*day).millis()).UTC()
		onlyOthers := began[person] == 0 || p.daysLeft(began[person]) == 0
		i := slices.IndexFunc(groups, func(g Relearning) bool { return g.Until.Equal(until) && g.OnlyOthers == onlyOthers })
		if i < 0 {
			i = len(groups)
			groups = append(groups, Relearning{Until: until, OnlyOthers: onlyOthers})
		}
		groups[i].Rules = append(groups[i].Rules, r.ID)
	}
	return groups
}
