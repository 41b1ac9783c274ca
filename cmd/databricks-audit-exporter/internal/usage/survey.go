package usage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/spill"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/origin"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// facet is a kind of fact about a subject. Each fact may have a value.
type facet byte

const (
	listed    facet = iota // in the inventory; the value is a table's type
	mentioned              // by a selected event that shows it to exist
	used                   // the value is the actor
	written
	usedInside // a token, by Databricks' own compute; the value is the actor
	created    // the value is a table's type, or a token's maker
	dropped    // the value is the workspace that an actor was removed from
	named      // by the renaming of something else
	renamed    // the value is the id, which has another name now
	expiry
	class
	method
	client
	network
	workspace
	facetCount
)

// survey collects facts in bounded memory, and puts those of each subject together. The names of actors are redacted on the way in.
type survey struct {
	view     view
	pass     *pass.Pass
	filter   *selection.Filter
	policy   *privacy.Policy
	crawlers []crawler

	facts   spill.Sums // by name, type, facet, value and id
	actors  memo.Cache[string, actor]
	clients origin.Clients
	members []audit.Securable // of the event in hand

	now, end, idleSince time.Time
	renames             map[string]rename // by the old name

	hasAccess, hasPseudonyms, listsRealNames      bool
	dropped, views, unnamed, unnamedShared, young int64
}

// crawler is a value of --exclude-user.
type crawler struct {
	typed  string
	names  text.Glob
	isSeen bool
}

func newSurvey(p *pass.Pass, filter *selection.Filter) (s *survey, err error) {
	s = &survey{pass: p, filter: filter, now: time.Now(), renames: map[string]rename{}}
	s.view, err = viewOf(p.Settings)
	if err != nil {
		return nil, err
	}
	s.policy, err = p.Policy()
	if err != nil {
		return nil, err
	}
	s.clients.Redact = s.policy.UserAgent
	// Either side may be a pseudonym, as with --user.
	for _, name := range p.ExcludeUser.Split() {
		s.crawlers = append(s.crawlers, crawler{typed: name, names: text.NewGlob(name, s.policy.Identity(name))})
	}
	return s, nil
}

// actor is what a survey knows of a name.
type actor struct {
	shown      string
	isExcluded bool
}

func (s *survey) actorOf(name string) actor {
	a, ok := s.actors.Get(name)
	if !ok {
		name = strings.Clone(name)
		a.shown = sheet.FoldActor(s.policy.Identity(name))
		for i, c := range s.crawlers {
			if name != "" && (c.names.Matches(name) || c.names.Matches(a.shown)) {
				a.isExcluded = true
				s.crawlers[i].isSeen = true
			}
		}
		s.actors.Put(name, a)
	}
	return a
}

func (s *survey) isExcluded(e *audit.Event) bool {
	return s.actorOf(e.Actor).isExcluded || s.actorOf(e.RunAs).isExcluded
}

// thing names a subject. Only a table or a volume has an id.
type thing struct{ name, kind, id string }

// note records a fact.
func (s *survey) note(of thing, f facet, value string, at time.Time) {
	s.facts.At(of.name, of.kind, f.letter(), value, of.id).Add(at)
}

// noteValue records a fact, unless it has no value.
func (s *survey) noteValue(of thing, f facet, value string, at time.Time) {
	if value != "" {
		s.note(of, f, value, at)
	}
}

const letters = "abcdefghijklmnopqrstuvwxyz"

func (f facet) letter() string { return letters[f : f+1] }

// subject is all the facts of one row.
type subject struct {
	name, kind string
	facts      [facetCount]summary
	// parentDropped is when a schema or catalog above it was last dropped.
	parentDropped time.Time
}

// summary is the facts of one facet.
type summary struct {
	spill.Sum
	distinct int64
	recent   []valueAt // latest first
}

type valueAt struct {
	value string
	last  time.Time
}

// mostValues bounds each list in a row.
const mostValues = 10

func (f *summary) add(value string, sum spill.Sum) {
	f.Merge(sum)
	if value == "" {
		return
	}
	f.distinct++
	f.recent = append(f.recent, valueAt{value, sum.Last})
	slices.SortFunc(f.recent, func(a, b valueAt) int { return cmp.Or(b.last.Compare(a.last), cmp.Compare(a.value, b.value)) })
	f.recent = f.recent[:min(len(f.recent), mostValues)]
}

// latest returns the value of the latest fact that has one.
func (f *summary) latest() string {
	if len(f.recent) == 0 {
		return ""
	}
	return f.recent[0].value
}

// list returns the latest values. If filter is set, it takes each.
func (f *summary) list(filter string) sheet.Cell {
	values := make([]string, len(f.recent))
	for i, v := range f.recent {
		values[i] = v.value
	}
	return sheet.Items(filter, values, f.distinct)
}

func (s *subject) has(f facet) bool { return s.facts[f].Count > 0 }

// exists is false for something that only events outside the filter speak of.
func (s *subject) exists() bool {
	return s.has(listed) || s.has(mentioned) || s.has(used) || s.has(written)
}

func (s *subject) last(facets ...facet) (last time.Time) {
	for _, f := range facets {
		if s.facts[f].Last.After(last) {
			last = s.facts[f].Last
		}
	}
	return last
}

// lastUse counts a write too, because a credential for writing also allows reading.
func (s *subject) lastUse() time.Time { return s.last(used, written, usedInside) }

func (s *subject) lastSeen() time.Time { return s.last(mentioned, used, written, usedInside, created) }

func (s *subject) isDropped() bool {
	// These ids are never used again, though a login or a run may be logged after the end.
	if s.kind == "token" || s.kind == "job" {
		return s.has(dropped)
	}
	isLast := func(drop time.Time) bool {
		return !drop.IsZero() && !drop.Before(s.lastSeen()) && !drop.Before(s.last(named))
	}
	return isLast(s.last(dropped)) && !s.keepsAWorkspace() || isLast(s.parentDropped)
}

func (f *summary) holds(value string) bool {
	return slices.ContainsFunc(f.recent, func(v valueAt) bool { return v.value == value })
}

// eachSubject visits the subjects in the order of their names.
func (s *survey) eachSubject(ctx context.Context, visit func(*subject) error) error {
	var current *subject
	var parents droppedParents
	finish := func() error {
		if current == nil {
			return nil
		}
		current.parentDropped = parents.next(current)
		return visit(current)
	}
	err := s.facts.Drain(ctx, func(fields []string, sum spill.Sum) error {
		name, kind, f, value := fields[0], fields[1], strings.Index(letters, fields[2]), fields[3]
		// A list of names gives no type. Its fact comes first, and joins the next subject of that name.
		if current == nil || name != current.name || current.kind != "" && kind != current.kind {
			if err := finish(); err != nil {
				return err
			}
			current = &subject{name: name}
		}
		current.kind = kind
		current.facts[f].add(value, sum)
		return nil
	})
	if err != nil {
		return err
	}
	return finish()
}
