package detect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// words tell one step of a story. They are redacted before they are stored.
type words struct {
	text   string
	policy uint64 // the hash of the settings by which they were
}

// wordsOf returns what a finding says of its actor, such as "made a token for over 90 days".
func (en *Engine) wordsOf(f Finding) words {
	const longest = 200
	shown := en.policy.Apply(cmp.Or(en.final.event(f.raised.id), f.Event))
	told := f.Rule.toldAs()
	said := text.Shorten(f.fill(told, shown), longest)
	if f.hasFailed() && !strings.Contains(told, "{deed}") && !strings.Contains(told, "{event}") { // Those say so themselves.
		said += ", but without success"
	}
	return words{strings.Clone(said), hash(en.policy.Settings())}
}

// hasFailed reports whether the finding is on one attempt, which was refused or ended in an error.
func (f Finding) hasFailed() bool {
	return f.Rule.Window == nil && (f.Event.Outcome == audit.Denied || f.Event.Outcome == audit.Error)
}

func (r *Rule) toldAs() string {
	if r.ToldAs != "" {
		return r.ToldAs
	}
	if deed, ok := strings.CutPrefix(r.Sentence, "{actor} "); ok {
		return deed
	}
	return r.plainWords()
}

// plainWords hold nothing of an event.
func (r *Rule) plainWords() string { return "set off the rule " + r.ID }

// chapter is one step of a story: a rule's first sign, and on how many later days it came again.
type chapter struct {
	weighed
	repeats int
	lastDay hour
}

// laterDays says "the like", since the later signs may be on other objects.
func (c chapter) laterDays() string {
	last := time.UnixMilli(c.lastDay.millis()).UTC().Format("Jan 2")
	if c.repeats == 1 {
		return "the like again on " + last
	}
	return fmt.Sprintf("the like on %d more days, until %s", c.repeats, last)
}

// tell gives the chapters in their order, each with its time.
func tell(chapters []chapter, policy *privacy.Policy) string {
	var told []string
	var previous hour
	for _, c := range chapters {
		layout := "15:04"
		switch {
		case len(told) == 0:
			layout = "Jan 2, 15:04 UTC"
		case c.day != previous:
			layout = "Jan 2, 15:04"
		}
		previous = c.day
		when := time.UnixMilli(c.first.millis).UTC().Format(layout)
		if c.repeats > 0 {
			when += "; " + c.laterDays()
		}
		said := c.words.text
		if c.words.policy != hash(policy.Settings()) {
			said = c.source.plainWords() // The stored words may hold what must no longer be shown.
		}
		told = append(told, said+" ("+when+")")
	}
	if n := len(told); n > 1 {
		told[n-1] = "and " + told[n-1]
	}
	return strings.Join(told, "; ")
}

// chaptersOf leaves out a sign if a heavier one of its kind tells of the same event, or counts on the same day.
// It also leaves out that an action was new, if another sign says what the same event did.
// If there are too many, the lightest go.
func chaptersOf(signs []weighed) (chapters []chapter) {
	const most = 7
	for _, s := range signs {
		saysMore := func(other weighed) bool {
			if other.first == s.first && s.source.RareWeight != nil && other.source.RareWeight == nil && other.source.Kind != "origin" {
				return true
			}
			isHeavier := cmp.Or(cmp.Compare(other.weight, s.weight), cmp.Compare(s.source.number, other.source.number)) > 0
			areCounts := other.source.Threshold != nil && s.source.Threshold != nil && other.day == s.day
			return isHeavier && other.source.Kind == s.source.Kind && (other.first == s.first || areCounts)
		}
		i := slices.IndexFunc(chapters, func(c chapter) bool { return c.source == s.source && c.hasFailed == s.hasFailed })
		switch {
		case slices.ContainsFunc(signs, saysMore):
		case i < 0:
			chapters = append(chapters, chapter{weighed: s, lastDay: s.day})
		case s.day > chapters[i].lastDay:
			chapters[i].repeats++
			chapters[i].lastDay = s.day
		}
	}
	for len(chapters) > most {
		lightest := slices.MinFunc(chapters, func(a, b chapter) int { return cmp.Compare(a.weight*(1+a.repeats), b.weight*(1+b.repeats)) })
		chapters = slices.DeleteFunc(chapters, func(c chapter) bool { return c.signKey == lightest.signKey })
	}
	return chapters
}
