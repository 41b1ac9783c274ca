package detect

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// sequence is the kind of rule whose steps must all happen within one window. Their order is
// free: Databricks' services log apart from each other, and so may be seconds out of step.
type sequence struct {
	steps    []step
	episodes *counter
	// For steps that are taken anywhere, these hold each group's actors and each actor's groups.
	actors, groups *counter
}

type step struct {
	counter  *counter
	novelty  novelty
	anywhere bool
}

func compileSequence(r *rule) (kind, error) {
	s := &sequence{episodes: r.plainCounter("")}
	for i, written := range r.Steps {
		compiled, err := compileStep(r, written, "/"+strconv.Itoa(i+1))
		if err != nil {
			return nil, fmt.Errorf("step %d: %w", i+1, err)
		}
		s.steps = append(s.steps, compiled)
	}
	if !slices.ContainsFunc(r.Steps, func(w Step) bool { return !w.Anywhere }) {
		return nil, errors.New("not every step can be taken anywhere")
	}
	if slices.ContainsFunc(r.Steps, func(w Step) bool { return w.Anywhere }) {
		s.actors = r.plainCounter("/actors")
		s.groups = r.plainCounter("/groups")
	}
	return s, nil
}

func compileStep(r *rule, w Step, suffix string) (step, error) {
	if (len(w.Match) == 0) == (len(w.Findings) == 0) {
		return step{}, errors.New("it needs either match or findings")
	}
	if err := r.addTrigger(w.Match); err != nil {
		return step{}, err
	}
	c, err := r.addCounter(suffix, cmp.Or(w.Threshold, 1), w.Distinct)
	if err != nil {
		return step{}, err
	}
	if c.threshold == 1 {
		// Only presence matters, so all entries get one value and most are thinned out.
		c.isDistinct = true
		c.distinct = []field{func(*view) uint64 { return 1 }}
	}
	n, err := r.compileNovelty("new", c.space, w.New)
	return step{c, n, w.Anywhere}, err
}

// checkSources refuses findings of unknown rules, and of rules that take findings themselves, which could loop.
func checkSources(r Rule, all []Rule) error {
	for i, step := range r.Steps {
		for _, id := range step.Findings {
			source := slices.IndexFunc(all, func(other Rule) bool { return other.ID == id })
			if source < 0 {
				return fmt.Errorf("step %d: findings: there is no rule %q", i+1, id)
			}
			if slices.ContainsFunc(all[source].Steps, func(s Step) bool { return len(s.Findings) > 0 }) {
				return fmt.Errorf("step %d: findings: rule %q is itself made of findings", i+1, id)
			}
		}
	}
	return nil
}

// takes returns the group for which the event takes the step, or 0.
func (s step) takes(r *rule, v *view, mode recall) uint64 {
	if s.novelty != nil {
		if seen := s.novelty.test(r, v, mode); !seen.isNew || seen.age < learningTime {
			return 0
		}
	}
	if s.anywhere {
		return v.actor
	}
	return r.by(v)
}

func (s *sequence) judge(en *Engine, t *trigger, v *view) []Finding {
	step := s.steps[t.step]
	group := step.takes(t.rule, v, learn)
	if group == 0 {
		return nil
	}
	isNews := en.addEntry(step.counter, group, step.counter.entry(v))
	if step.anywhere {
		var found []Finding
		for _, linked := range en.linked(s.groups, v.actor, v.millis) {
			found = append(found, s.complete(en, t.rule, v, linked)...)
		}
		return found
	}
	if s.actors != nil && v.actor != 0 {
		en.addEntry(s.groups, v.actor, windowEntry{millis: v.millis, value: group})
		isNews = en.addEntry(s.actors, group, windowEntry{millis: v.millis, value: v.actor}) || isNews
	}
	if !isNews {
		return nil
	}
	return s.complete(en, t.rule, v, group)
}

// addEntry reports whether the window needed the entry.
func (en *Engine) addEntry(c *counter, group uint64, entry windowEntry) bool {
	w := en.window(c, group)
	at := w.add(entry)
	en.windows.changed(w)
	return at >= 0
}

// linked returns the different values that a window holds within a span of millis.
func (en *Engine) linked(c *counter, group uint64, millis int64) []uint64 {
	var values []uint64
	for _, entry := range en.windows.find(c.space, group).between(millis-c.span, millis+c.span) {
		values = append(values, entry.value)
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// complete returns a finding if the group has taken every step within one window that holds the event.
func (s *sequence) complete(en *Engine, r *rule, v *view, group uint64) []Finding {
	if en.windows.find(s.episodes.space, group).inEpisode(v.millis, 0) {
		return nil
	}
	var taken [][]windowEntry
	for _, step := range s.steps {
		entries := s.near(en, step, group, v.millis)
		if step.counter.latest(entries, step.counter.threshold) == nil {
			return nil
		}
		taken = append(taken, entries)
	}
	for _, last := range byTime(slices.Concat(taken...)) {
		if last.millis < v.millis {
			continue
		}
		if evidence := s.within(taken, last.millis-r.span, last.millis); evidence != nil {
			w := en.window(s.episodes, group)
			isNews := w.startsEpisode(evidence, v.millis)
			en.windows.changed(w)
			if !isNews {
				return nil
			}
			return en.findingOf(r, v, evidence, reason{count: len(evidence)})
		}
	}
	return nil
}

// near returns a step's entries within a span of millis, in time order.
func (s *sequence) near(en *Engine, step step, group uint64, millis int64) []windowEntry {
	c := step.counter
	if !step.anywhere {
		return en.windows.find(c.space, group).between(millis-c.span, millis+c.span)
	}
	var entries []windowEntry
	for _, actor := range en.linked(s.actors, group, millis) {
		entries = append(entries, en.windows.find(c.space, actor).between(millis-c.span, millis+c.span)...)
	}
	return byTime(entries)
}

// within returns the entries with which every step is taken from first to last, or nil.
func (s *sequence) within(taken [][]windowEntry, first, last int64) []windowEntry {
	var evidence []windowEntry
	for i, step := range s.steps {
		inside := (&window{entries: taken[i]}).between(first, last)
		enough := step.counter.latest(inside, step.counter.threshold)
		if enough == nil {
			return nil
		}
		evidence = append(evidence, enough...)
	}
	return byTime(evidence)
}

func byTime(entries []windowEntry) []windowEntry {
	slices.SortStableFunc(entries, func(a, b windowEntry) int { return cmp.Compare(a.millis, b.millis) })
	return entries
}

func (s *sequence) isEvidence(en *Engine, t *trigger, v *view) (may, sure bool) {
	step := s.steps[t.step]
	group := step.takes(t.rule, v, askOnly)
	if group == 0 {
		return false, false
	}
	groups := []uint64{group}
	if step.anywhere {
		groups = en.linked(s.groups, v.actor, v.millis)
	}
	// A step's earlier and later events are evidence too, so the margin is a whole span.
	return true, slices.ContainsFunc(groups, func(group uint64) bool {
		return en.windows.find(s.episodes.space, group).inEpisode(v.millis, t.rule.span)
	})
}
