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
	// For steps that are taken anywhere, these hold each actor's groups, and each group's actors that have taken such a step.
	actors, groups *counter
}

type step struct {
	counter *counter
	// lasting holds the findings of rules with a window, or is nil if the step takes no findings. Such a finding
	// stands for a whole day's bursts, so it is present from its own time until the last of that day's events.
	lasting  *counter
	novelty  novelty
	anywhere bool
	same     []field // these split a group further
	// countsValues says that the step counts the values of its distinct fields, and not events or findings.
	countsValues bool
}

func compileSequence(r *rule) (kind, error) {
	same, err := r.compileFields("same", r.Same)
	if err != nil {
		return nil, err
	}
	s := &sequence{episodes: r.plainCounter("")}
	for i, written := range r.Steps {
		compiled, err := compileStep(r, written, "/"+strconv.Itoa(i+1))
		if err != nil {
			return nil, at(fmt.Errorf("step %d: %w", i+1, err), "steps", strconv.Itoa(i))
		}
		compiled.same = same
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
	s := step{counter: c, anywhere: w.Anywhere, countsValues: len(w.Distinct) > 0 && c.threshold > 1}
	if len(w.Findings) > 0 {
		s.lasting = r.plainCounter(suffix + "/lasting")
		s.lasting.cellLength = dayMillis
	}
	s.novelty, err = r.compileNovelty("new", c.space, w.New)
	return s, err
}

// checkSources refuses findings of unknown rules, and of rules that take findings themselves, which could loop.
func checkSources(r Rule, all []Rule) error {
	for i, step := range r.Steps {
		for _, id := range step.Findings {
			source := slices.IndexFunc(all, func(other Rule) bool { return other.ID == id })
			if source < 0 {
				err := fmt.Errorf("step %d: findings: %w", i+1, noSuchRule(id, ruleIDs(all)))
				return at(err, "steps", strconv.Itoa(i), "findings")
			}
			if all[source].Sum != nil || slices.ContainsFunc(all[source].Steps, func(s Step) bool { return len(s.Findings) > 0 }) {
				return fmt.Errorf("step %d: findings: rule %q is itself made of findings", i+1, id)
			}
		}
	}
	return nil
}

// takes returns the group for which the event takes the step, or 0.
func (s step) takes(r *rule, v *view, mode recall) uint64 {
	if s.novelty != nil {
		if seen := s.novelty.test(r, v, mode); !seen.isNew || seen.days < learningDays {
			return 0
		}
	}
	if s.anywhere {
		return v.actor
	}
	group := r.by(v)
	if group == 0 {
		return 0
	}
	return combined(group, s.same, v)
}

func (s *sequence) judge(en *Engine, t *trigger, v *view) (found []Finding) {
	r := t.rule
	step := s.steps[t.step]
	group := step.takes(r, v, learn)
	if group == 0 {
		return nil
	}
	if step.anywhere {
		from, until, _ := step.add(en, v, group, 0)
		for _, linked := range s.joinGroups(en, v.actor, from-r.span, until+2*r.span) {
			found = append(found, s.complete(en, r, v, linked, from, until)...)
		}
		return found
	}
	covered := en.windows.find(s.episodes.space, group).coveredUntil(v.millis)
	from, until, changed := step.add(en, v, group, covered)
	if s.groups != nil && v.actor != 0 {
		link := v.entry()
		link.value = group
		changed = en.addEntry(en.window(s.groups, v.actor), v, link, covered) != needless || changed
		if s.hasStepAnywhere(en, v.actor, v.millis-r.span, v.millis+r.span) {
			s.join(en, v.actor, link)
		}
	}
	if !changed {
		return nil
	}
	return s.complete(en, r, v, group, from, until)
}

// hasStepAnywhere reports whether the actor has taken such a step from first to last.
func (s *sequence) hasStepAnywhere(en *Engine, actor uint64, first, last int64) bool {
	return slices.ContainsFunc(s.steps, func(step step) bool { return step.anywhere && len(step.entries(en, actor, first, last)) > 0 })
}

// join records that an actor was in a group. link is an entry of the actor's groups.
func (s *sequence) join(en *Engine, actor uint64, link windowEntry) {
	group := link.value
	link.value = actor
	w := en.window(s.actors, group)
	w.add(link, en.windows.find(s.episodes.space, group).coveredUntil(link.millis))
	en.windows.changed(w)
}

// joinGroups calls join for the groups that the actor was in from first to last, and returns those.
func (s *sequence) joinGroups(en *Engine, actor uint64, first, last int64) (groups values) {
	for _, link := range en.windows.find(s.groups.space, actor).between(first, last) {
		s.join(en, actor, link)
		groups.add(link.value)
	}
	return groups
}

// add records that the event, or the finding that it has raised, takes the step from one time until another.
func (s step) add(en *Engine, v *view, group uint64, covered int64) (from, until int64, changed bool) {
	entry := s.counter.entry(v)
	source := v.source
	if !v.isWindowFinding() {
		return v.millis, v.millis, en.addEntry(en.window(s.counter, group), v, entry, covered) != needless
	}
	if !s.countsValues {
		entry.value = combine(hash(source.Rule.ID), source.key)
	}
	w := en.window(s.lasting, group)
	for _, end := range slices.Compact([]windowEntry{source.raised, source.lastsUntil}) {
		end.value = entry.value
		changed = w.add(end, 0) != needless || changed
	}
	en.windows.changed(w)
	// A later event extends the finding over the time in between, so any window of that day may have changed.
	return dayOf(source.raised.millis).millis(), source.lastsUntil.millis, changed
}

func (s *sequence) teach(_ *Engine, t *trigger, v *view) {
	s.steps[t.step].takes(t.rule, v, learn)
}

func (s *sequence) isEvidence(en *Engine, t *trigger, v *view) (may, sure bool) {
	step := s.steps[t.step]
	span := t.rule.span
	group := step.takes(t.rule, v, askOnly)
	if group == 0 {
		return false, false
	}
	groups := []uint64{group}
	if step.anywhere {
		groups = en.linked(s.groups, v.actor, v.millis-span, v.millis+span)
	}
	// The events before a step's first entry may be evidence of the finding that took the step.
	return true, slices.ContainsFunc(groups, func(group uint64) bool {
		return en.windows.find(s.episodes.space, group).covers(v.millis, span)
	})
}
