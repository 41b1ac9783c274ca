package detect

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// A sum fires when signs of several kinds, or of several days, gather on one actor.
//
// For each kind, the heaviest sign of each day of the last week counts by half. The heaviest one within the rule's window
// counts by another half. So a recent sign counts in full, one that repeats on other days grows, and repeats within a day do not.
// Weak signs that do not repeat count only within the window, and only up to a limit. Otherwise any busy week
// would add up, and so would any new task, in which everything is done for the first time.

// pagingRank is that of the least severity which is taken to wake someone.
const pagingRank = 1

const (
	// lastingWeight is the least weight of a sign that is not weak.
	lastingWeight = 30
	// mostOfPassing is how much the weak signs that do not repeat can add together.
	mostOfPassing = 40
)

func (r *Rule) validateSum() error {
	if r.Sum == nil {
		return nil
	}
	switch {
	case len(r.Match) > 0 || r.Kind != "":
		return errors.New("a rule with a sum has no match and no kind")
	case r.Sum.Score == nil || *r.Sum.Score < 1:
		return at(errors.New("sum: score must be at least 1"), "sum")
	case slices.ContainsFunc(r.Sum.ExceptKinds, func(kind string) bool { return r.Sum.Needs[kind] > 0 }):
		return at(errors.New("sum: it can never fire, since it needs one of its except_kinds"), "sum")
	}
	for _, kind := range slices.Concat(r.Sum.ExceptKinds, slices.Sorted(maps.Keys(r.Sum.Needs))) {
		if !slices.Contains(signKinds(), kind) {
			return at(fmt.Errorf("sum: kind %w", text.NotOneOf(kind, signKinds())), "sum")
		}
	}
	return nil
}

// takesSignsOf is false for a rule whose findings page by themselves, unless the sum is graver or needs their kind.
func (r *rule) takesSignsOf(source *rule) bool {
	if r.Sum == nil || !source.givesSigns() || slices.Contains(r.Sum.ExceptKinds, source.Kind) {
		return false
	}
	return !r.isPagedBy(source) || r.Sum.Needs[source.Kind] > 0
}

func (r *rule) isPagedBy(source *rule) bool {
	return source.rank <= min(rankOf(cmp.Or(r.builtInSeverity, r.Severity)), pagingRank)
}

// weighed is a sign that counts towards a sum.
type weighed struct {
	sign
	source *rule
	weight int
}

// addUp raises the sum's finding of a day, at the first sign with which the score is reached.
func (en *Engine) addUp(sum *rule, d *dossier, today hour, v *view, out *Results) {
	signs := en.signsFor(sum, d, today, v.actorHistory)
	most := 0
	for _, s := range signs {
		most += s.weight
	}
	if most < *sum.Sum.Score {
		return
	}
	for i, s := range signs {
		isLastOfEvent := i+1 == len(signs) || signs[i+1].first != s.first
		if s.day != today || !isLastOfEvent {
			continue
		}
		counting := sum.reaching(signs[:i+1])
		if counting == nil {
			continue
		}
		var evidence []windowEntry
		for _, counted := range counting {
			evidence = append(evidence, counted.first)
		}
		f := windowFinding(sum, v, v.actor, evidence, s.first)
		f.reason.chapters = chaptersOf(counting)
		key := signKey{rule: sum.space.seed, day: today}
		if d.find(key) != nil {
			f.status = repeated
		}
		d.put(sign{signKey: key, first: s.first, last: s.first.millis})
		en.report(f, out)
		return
	}
}

// signsFor returns, in order, the signs of a week that count towards the sum on its last day.
func (en *Engine) signsFor(sum *rule, d *dossier, today hour, actor *history) (signs []weighed) {
	pages := en.earlierPages(sum, d, today)
	for _, s := range d.signs {
		source := en.signs[s.rule]
		switch {
		case s.day <= today-week || s.day > today || source == nil || !sum.takesSignsOf(source):
		case strings.Contains(s.exceptedFrom, " "+sum.ID+" "):
		case slices.ContainsFunc(pages, func(page weighed) bool { return d.isPartOf(page, s, sum.span) }):
		case s.day < today && !source.NeedsHistory() && d.isChore(s.rule, today, actor):
		case source.weight(s.isRare) > 0:
			signs = append(signs, weighed{s, source, source.weight(s.isRare)})
		}
	}
	return signs
}

// earlierPages returns the actor's findings on earlier days that the sum would only repeat.
// One of the same day cannot be taken into account, since it may not have been read yet.
func (en *Engine) earlierPages(sum *rule, d *dossier, today hour) (pages []weighed) {
	for _, s := range d.signs {
		source := en.signs[s.rule]
		if s.day < today && s.day > today-quietAfterPage && source != nil && (source == sum || source.tellsIncident() && sum.isPagedBy(source)) {
			pages = append(pages, weighed{sign: s, source: source})
		}
	}
	return pages
}

// isPartOf reports whether a sign belongs to the incident of a page: it came before or soon after, or it repeats
// a sign of the page's day. If the page is a sum, that stands for a whole week.
func (d *dossier) isPartOf(page weighed, s sign, span int64) bool {
	length := day
	if page.source.Sum != nil {
		length = week
	}
	isRepeated := func(old sign) bool { return old.rule == s.rule && old.day <= page.day && old.day > page.day-length }
	return s.last <= page.first.millis+span || slices.ContainsFunc(d.signs, isRepeated)
}

// isChore reports whether a rule has given signs on several earlier days, and began to over a week ago or while the actor was new.
// A nightly job would otherwise add up for good under a rule that has no history to tell it from an attack.
func (d *dossier) isChore(rule uint64, today hour, actor *history) bool {
	var days []hour
	for _, s := range d.signs {
		if s.rule == rule && s.day < today && s.day > today-signMemory && !slices.Contains(days, s.day) {
			days = append(days, s.day)
		}
	}
	return len(days) > 1 && (days[0] <= today-week || actor.days.count(days[0]-retention, days[0]) < learningDays)
}

// isPassing reports whether s is weak, and is not repeated on another day by one of the signs.
func (s weighed) isPassing(signs []weighed) bool {
	isRepeat := func(other weighed) bool { return other.rule == s.rule && other.day != s.day }
	return s.weight < lastingWeight && !slices.ContainsFunc(signs, isRepeat)
}

func without(signs []weighed, isLeftOut func(weighed) bool) []weighed {
	return slices.DeleteFunc(slices.Clone(signs), isLeftOut)
}

// reaching returns the signs that count at the time of the last, or nil if they do not reach the sum.
func (r *rule) reaching(signs []weighed) []weighed {
	windowStart := signs[len(signs)-1].first.millis - r.span
	counting := without(signs, func(s weighed) bool { return s.isPassing(signs) && s.last < windowStart })
	lasting := without(signs, func(s weighed) bool { return s.isPassing(signs) })
	total, recent := score(counting, windowStart)
	ofLasting, _ := score(lasting, windowStart)
	if min(total, ofLasting+mostOfPassing) < *r.Sum.Score || r.Sum.Kinds != nil && len(recent) < *r.Sum.Kinds {
		return nil
	}
	for kind, least := range r.Sum.Needs {
		if recent[kind] < least {
			return nil
		}
	}
	// One weak sign must not be what turns the chores of a week into a page.
	if sumOf(recent) < min(lastingWeight, *r.Sum.Score) {
		return nil
	}
	return counting
}

// score adds up the signs. It also returns each kind's heaviest weight within the window.
func score(signs []weighed, windowStart int64) (total int, recent map[string]int) {
	type kindOnDay struct {
		kind string
		day  hour
	}
	daily := map[kindOnDay]int{}
	recent = map[string]int{}
	for _, s := range signs {
		kind := s.source.Kind
		daily[kindOnDay{kind, s.day}] = max(daily[kindOnDay{kind, s.day}], s.weight)
		if s.last >= windowStart {
			recent[kind] = max(recent[kind], s.weight)
		}
	}
	return (sumOf(daily) + sumOf(recent)) / 2, recent
}

func sumOf[K comparable](weights map[K]int) (total int) {
	for _, weight := range weights {
		total += weight
	}
	return total
}

// isInSum reports whether a sign that the event gives under r is a part of a finding of a wanted sum.
func (en *Engine) isInSum(r *rule, v *view, wanted func(id string) bool) bool {
	d := en.dossiers.find(unnamed, v.actor)
	return d != nil && slices.ContainsFunc(d.signs, func(page sign) bool {
		sum := en.signs[page.rule]
		if sum == nil || !sum.takesSignsOf(r) || !wanted(sum.ID) || sum.excepts(v) {
			return false
		}
		return page.day-week < v.hour.startOfDay() && v.millis <= max(endOfDay(page.last), page.last+sum.span)
	})
}
