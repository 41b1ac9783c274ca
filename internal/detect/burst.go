package detect

import (
	"errors"
	"fmt"
	"math"
)

// warmUpDays is how long a new history is left alone, since at first everything is new to it.
const warmUpDays = 2

// burst is the kind of rule that counts events. It has one or both of two counts:
// of all events, and of those with new values, which routine work cannot drown.
type burst struct {
	all     *counter
	novel   *counter
	novelty novelty
}

func compileBurst(r *rule) (kind, error) {
	key, newValues := "new", r.New
	if r.Baseline != nil {
		if times := r.Baseline.Times; times != 0 && (times < 1 || times > 1000 || math.IsNaN(times)) {
			return nil, errors.New("baseline: times must be from 1 to 1000, or 0 for no baseline")
		}
		if len(r.Baseline.OrNew) > 0 {
			if len(r.New) > 0 {
				return nil, errors.New("it can have only one of new and baseline.or_new")
			}
			key, newValues = "or_new", r.Baseline.OrNew
		}
	}
	b := &burst{}
	var err error
	if len(r.New) == 0 {
		b.all, err = r.addCounter("", *r.Threshold, r.Distinct)
	}
	if len(newValues) > 0 && err == nil {
		b.novel, err = r.addCounter("/new", *r.Threshold, r.Distinct)
	}
	if err != nil {
		return nil, err
	}
	for _, c := range r.counters {
		counts := fmt.Sprint(c.space.name, r.By, r.Distinct)
		r.memories = append(r.memories, memory{key: hash(counts), counter: c})
	}
	b.novelty, err = r.compileNovelty(key, r.space, newValues)
	return b, err
}

// tally is one of a burst's counts, for the event in hand.
type tally struct {
	*window // nil if the rule lacks the count, or the group has nothing in it
	en      *Engine
	rule    *rule
	view    *view
	onlyNew bool
	days    int  // of history
	learned bool // that is enough
}

func (b *burst) judge(en *Engine, t *trigger, v *view) (found []Finding) {
	r := t.rule
	group := r.by(v)
	if group == 0 {
		return nil
	}
	days, learned, countsAsNew := b.newness(r, v)
	novel := tally{en: en, rule: r, view: v, onlyNew: true, days: days, learned: learned}
	if countsAsNew {
		novel.window = en.window(b.novel, group)
	} else if b.novel != nil {
		novel.window = en.windows.find(b.novel.space, group)
	}
	all := tally{en: en, rule: r, view: v}
	if b.all != nil {
		past := &en.progress.account
		if r.By == "actor" {
			past = v.actorHistory
		}
		all.window = en.window(b.all, group)
		all.days = en.daysKnown(r, past, v)
		all.learned = all.days >= learningDays
	}
	novel.closeEarlierDays()
	all.closeEarlierDays()
	if countsAsNew {
		found = novel.count(all.window)
	}
	if b.all != nil {
		found = append(found, all.count(novel.window)...)
	}
	return found
}

// newness learns the event's values. It returns the days of history behind them, whether
// that is enough, and whether the count of new values takes the event.
func (b *burst) newness(r *rule, v *view) (days int, learned, counts bool) {
	if b.novel == nil {
		return 0, false, false
	}
	seen := b.novelty.test(r, v, learn)
	if !seen.isNew {
		return 0, false, false
	}
	learned = seen.days >= learningDays || b.novelty.knewMany(r, v, b.novel.threshold)
	return seen.days, learned, learned || seen.days >= warmUpDays
}

// closeEarlierDays brings the window up to date at the first event of a day.
func (t *tally) closeEarlierDays() {
	if today := t.view.hour.startOfDay(); t.window != nil && today > t.unsettled {
		t.settle()
		t.unsettled = today // After a restart, it may hold entries of today already.
		t.extendCover(today, t.need)
		t.en.windows.changed(t.window)
	}
}

// need returns the count that a window must reach if it ends at the given time.
func (t *tally) need(end int64) int {
	habit, repeated := t.en.habit(t.rule, t.view, t.window, end)
	if t.onlyNew || !t.learned {
		habit = repeated // One busy day, such as a report's first run, must not blind the rule for months.
	}
	return max(t.counter.threshold, int(math.Ceil(t.counter.times*float64(habit))))
}

// count adds the event. other is the window of the rule's other count, which shares its findings, or nil.
func (t *tally) count(other *window) []Finding {
	r, v, c := t.rule, t.view, t.counter
	covered := max(t.coveredUntil(v.millis), other.coveredUntil(v.millis))
	if t.en.addEntry(t.window, v, c.entry(v), covered) == needless || v.millis <= covered {
		return nil
	}
	if today := t.episodeOn(v.millis); today != nil && today.raised < v.millis {
		return []Finding{prolonging(r, v, t.group)}
	}
	if t.isBelow(c.threshold) || !t.learned && r.NeedsHistory() {
		return nil
	}
	inWindow := t.firstReaching(v.millis, covered, t.need)
	if inWindow == nil {
		return nil
	}
	raised := inWindow[len(inWindow)-1]
	f := windowFinding(r, v, t.group, c.counted(inWindow, len(inWindow)), raised)
	if t.hasReported(raised.millis) || other.hasReported(raised.millis) {
		f.status = repeated
	}
	if !t.record(episode{f.first, raised.millis}) {
		return nil
	}
	f.lastsUntil = t.lastOfDay(raised.millis)
	f.reason.onlyNew = t.onlyNew
	f.reason.days = t.days
	f.reason.compared = c.times > 0 && t.learned
	f.reason.mostBefore, _ = t.en.habit(r, v, t.window, raised.millis)
	return []Finding{f}
}

// teach counts an excepted event in windows of its own. They raise no finding, and no habit while the exception lasts.
func (b *burst) teach(en *Engine, t *trigger, v *view) {
	group := t.rule.by(v)
	if group == 0 {
		return
	}
	_, _, countsAsNew := b.newness(t.rule, v)
	for _, c := range t.rule.counters {
		if c.excepted != nil && (c == b.all || countsAsNew) {
			w := en.window(c.excepted, group)
			w.add(c.entry(v), 0)
			en.windows.changed(w)
		}
	}
}

func (b *burst) isEvidence(en *Engine, t *trigger, v *view) (may, sure bool) {
	group := t.rule.by(v)
	if group == 0 {
		return false, false
	}
	isNew := b.novel != nil && b.novelty.test(t.rule, v, askOnly).isNew
	sure = b.all != nil && en.windows.find(b.all.space, group).covers(v.millis, 0) ||
		isNew && en.windows.find(b.novel.space, group).covers(v.millis, 0)
	return b.all != nil || isNew, sure
}
