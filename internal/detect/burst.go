package detect

import (
	"errors"
	"math"
)

// warmUp is how long a new history is left alone, since at first everything is new to it.
const warmUp = 2 * day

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
	b.novelty, err = r.compileNovelty(key, r.space, newValues)
	return b, err
}

func (b *burst) judge(en *Engine, t *trigger, v *view) (found []Finding) {
	r := t.rule
	group := r.by(v)
	if group == 0 {
		return nil
	}
	if b.novel != nil {
		if seen := b.novelty.test(r, v, learn); seen.isNew && seen.age >= warmUp {
			found = b.count(en, r, v, en.window(b.novel, group), seen.age)
		}
	}
	if b.all != nil {
		age := en.accountAge(r, v)
		if r.By == "actor" {
			age = en.age(r, v.actorHistory, v)
		}
		found = append(found, b.count(en, r, v, en.window(b.all, group), age)...)
	}
	return found
}

func (b *burst) count(en *Engine, r *rule, v *view, w *window, age hour) []Finding {
	defer en.windows.changed(w)
	c := w.counter
	learned := age >= learningTime
	at := w.add(c.entry(v))
	if at < 0 || w.isBelow(c.threshold) || w.inEpisode(v.millis, 0) || !learned && r.NeedsHistory() {
		return nil
	}
	highest, repeated := w.habit(v.millis)
	habit := highest
	if c == b.novel || !learned {
		habit = repeated // One busy day, such as a report's first run, must not blind the rule for months.
	}
	evidence := w.reaching(max(c.threshold, int(math.Ceil(c.times*float64(habit)))), v.millis)
	if evidence == nil || !w.startsEpisode(evidence, v.millis) {
		return nil
	}
	if c == b.all && b.novel != nil && !claim(en, en.windows.find(b.novel.space, w.group), evidence) {
		return nil
	}
	why := reason{count: len(evidence), onlyNew: c == b.novel, history: age}
	if c.times > 0 && learned {
		why.compared = true
		why.mostBefore = highest
	}
	return en.findingOf(r, v, evidence, why)
}

// claim keeps a rule's two counts from both reporting one burst. It returns false if the count
// of new values has done so, and keeps that count from doing so later if these are mostly its events.
func claim(en *Engine, novel *window, evidence []windowEntry) bool {
	if novel == nil {
		return true
	}
	first, last := evidence[0].millis, evidence[len(evidence)-1].millis
	if novel.inEpisode(last, novel.counter.span) {
		return false
	}
	if shared := novel.between(first, last); 2*len(shared) > len(evidence) {
		novel.startsEpisode(shared, last)
		en.windows.changed(novel)
	}
	return true
}

func (b *burst) isEvidence(en *Engine, t *trigger, v *view) (may, sure bool) {
	group := t.rule.by(v)
	if group == 0 {
		return false, false
	}
	isNew := b.novel != nil && b.novelty.test(t.rule, v, askOnly).isNew
	sure = b.all != nil && en.windows.find(b.all.space, group).inEpisode(v.millis, 0) ||
		isNew && en.windows.find(b.novel.space, group).inEpisode(v.millis, 0)
	return b.all != nil || isNew, sure
}
