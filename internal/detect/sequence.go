package detect

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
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
	counter *counter
	// lasting holds the findings of rules with a window, or is nil if the step takes no findings. Such a finding
	// stands for a whole day's bursts, so it is present from its own time until the last of that day's events.
	lasting  *counter
	novelty  novelty
	anywhere bool
	// countsValues says that the step counts the values of its distinct fields, and not events or findings.
	countsValues bool
}

func compileSequence(r *rule) (kind, error) {
	s := &sequence{episodes: r.plainCounter("")}
	for i, written := range r.Steps {
		compiled, err := compileStep(r, written, "/"+strconv.Itoa(i+1))
		if err != nil {
			return nil, at(fmt.Errorf("step %d: %w", i+1, err), "steps", strconv.Itoa(i))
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
				err := fmt.Errorf("step %d: findings: there is no rule %q%s", i+1, id, text.DidYouMean(id, ruleIDs(all)))
				return at(err, "steps", strconv.Itoa(i), "findings")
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
		if seen := s.novelty.test(r, v, mode); !seen.isNew || seen.days < learningDays {
			return 0
		}
	}
	if s.anywhere {
		return v.actor
	}
	return r.by(v)
}

func (s *sequence) judge(en *Engine, t *trigger, v *view) []Finding {
	r := t.rule
	step := s.steps[t.step]
	group := step.takes(r, v, learn)
	if group == 0 {
		return nil
	}
	var covered int64
	if !step.anywhere {
		covered = en.windows.find(s.episodes.space, group).coveredUntil(v.millis)
	}
	from, until, changed := step.add(en, v, group, covered)
	if step.anywhere {
		var found []Finding
		for _, linked := range en.linked(s.groups, v.actor, from-r.span, until+2*r.span) {
			found = append(found, s.complete(en, r, v, linked, from, until)...)
		}
		return found
	}
	if s.actors != nil && v.actor != 0 {
		link := v.entry()
		link.value = group
		en.addEntry(en.window(s.groups, v.actor), v, link, 0)
		link.value = v.actor
		changed = en.addEntry(en.window(s.actors, group), v, link, covered) != needless || changed
	}
	if !changed {
		return nil
	}
	return s.complete(en, r, v, group, from, until)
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
	// A finding that is prolonged becomes present in the time before the event too.
	return dayOf(source.raised.millis).millis(), source.lastsUntil.millis, changed
}

func (s *sequence) teach(_ *Engine, t *trigger, v *view, _ *exception) {
	s.steps[t.step].takes(t.rule, v, learn)
}

// linked returns the different values that a window holds from first to last.
func (en *Engine) linked(c *counter, group uint64, first, last int64) (linked values) {
	for _, entry := range en.windows.find(c.space, group).between(first, last) {
		linked.add(entry.value)
	}
	return linked
}

// complete returns the finding of the earliest window in which the group has taken every step,
// among those that hold a time from one to until.
func (s *sequence) complete(en *Engine, r *rule, v *view, group uint64, from, until int64) []Finding {
	episodes := en.windows.find(s.episodes.space, group)
	covered := episodes.coveredUntil(from)
	if today := episodes.episodeOn(from); today != nil && today.raised < from {
		return []Finding{prolonging(r, v, group)}
	}
	first, last := from-r.span, episodes.reach(until, r.span)
	if until <= covered || s.taken(en, group, first, windowEntry{millis: last + 1}, covered) == nil {
		return nil
	}
	ends := s.entries(en, group, max(from, covered+1), endOfDay(last))
	for _, end := range inTime(ends, from, last) {
		evidence := s.taken(en, group, end.millis-r.span, end, covered)
		if evidence == nil {
			continue
		}
		f := windowFinding(r, v, group, evidence, end)
		if episodes.hasReported(end.millis) {
			f.status = repeated
		}
		rest := inTime(ends, end.millis, endOfDay(end.millis))
		f.lastsUntil = rest[len(rest)-1]
		episodes = en.window(s.episodes, group)
		isEarliest := episodes.record(episode{f.first, end.millis})
		en.windows.changed(episodes)
		if !isEarliest {
			return nil
		}
		return []Finding{f}
	}
	return nil
}

// takers returns the keys of the windows in which a step of the group may have been taken from first to last.
func (s *sequence) takers(en *Engine, step step, group uint64, first, last int64) []uint64 {
	if step.anywhere {
		return en.linked(s.actors, group, first, last)
	}
	return []uint64{group}
}

// entries returns, in order, all entries from first to last at which a window of the group can end.
func (s *sequence) entries(en *Engine, group uint64, first, last int64) (entries []windowEntry) {
	add := func(c *counter, group uint64) {
		if c != nil {
			entries = append(entries, en.windows.find(c.space, group).between(first, last)...)
		}
	}
	add(s.actors, group)
	for _, step := range s.steps {
		for _, taker := range s.takers(en, step, group, first-s.episodes.span, last) {
			add(step.counter, taker)
			add(step.lasting, taker)
		}
	}
	slices.SortFunc(entries, windowEntry.compare)
	return entries
}

// taken returns, in order, the entries with which the group takes every step from first to end, or nil if it does not.
// What it did up to covered does not count.
func (s *sequence) taken(en *Engine, group uint64, first int64, end windowEntry, covered int64) (evidence []windowEntry) {
	last := end.millis
	afterCovered := max(first, covered+1)
	for _, step := range s.steps {
		from := afterCovered
		if step.anywhere {
			from = first // An actor's window serves several groups, so it is not thinned to suit this one.
		}
		var entries []windowEntry
		for _, taker := range s.takers(en, step, group, afterCovered, last) {
			entries = append(entries, en.windows.find(step.counter.space, taker).between(from, last)...)
			if step.lasting != nil {
				entries = append(entries, en.windows.find(step.lasting.space, taker).lastingIn(from, last)...)
			}
		}
		entries = slices.DeleteFunc(entries, func(e windowEntry) bool { return e.compare(end) > 0 })
		slices.SortFunc(entries, windowEntry.compare)
		entries = step.counter.counted(entries)
		if len(entries) < step.counter.threshold {
			return nil
		}
		evidence = append(evidence, entries...)
	}
	slices.SortFunc(evidence, windowEntry.compare)
	return evidence
}

// lastingIn returns the first entry of each finding that is present at some time from first to last. w may be nil.
func (w *window) lastingIn(first, last int64) (starts []windowEntry) {
	entries := w.between(dayOf(first).millis(), endOfDay(last))
	for i, entry := range entries {
		isSame := func(other windowEntry) bool {
			return other.value == entry.value && dayOf(other.millis) == dayOf(entry.millis)
		}
		isStart := !slices.ContainsFunc(entries[:i], isSame)
		if isStart && entry.millis <= last && slices.ContainsFunc(entries[search(entries, first):], isSame) {
			starts = append(starts, entry)
		}
	}
	return starts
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
