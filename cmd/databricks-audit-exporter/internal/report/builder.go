package report

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Builder takes events in any order. It counts under real names, and redacts each row when it makes it.
type Builder struct {
	report Report
	filter *selection.Filter
	policy *privacy.Policy
	limit  int

	copies  map[string]string // one copy of each string that is kept
	members []audit.Securable // of the event in hand

	minutes                             map[int64]*page.Bucket
	actions, users, securables, targets tallies
	access                              map[accessKey]*Access
	sharing                             map[string]*Sharing
	origins                             map[originKey]*Origin // nil unless the filter asks for them

	timeline           *topRows[Entry] // nil unless the filter asks for it
	denials, lifecycle topRows[Entry]
	grants             topRows[Grant]
	findings           findingLists
	excepted           map[*detect.Exception]int64
}

type (
	tallyKey struct{ name, kind string }
	tallies  map[tallyKey]*Tally

	accessKey struct {
		Identity
		securable, kind string
	}
)

// NewBuilder returns a Builder for the events that pass the filter. Its lists have at most limit rows.
func NewBuilder(filter *selection.Filter, policy *privacy.Policy, limit int) *Builder {
	b := &Builder{
		report:     Report{Generated: time.Now().UTC().Truncate(time.Second)},
		filter:     filter,
		policy:     policy,
		limit:      limit,
		copies:     map[string]string{},
		minutes:    map[int64]*page.Bucket{},
		actions:    tallies{},
		users:      tallies{},
		securables: tallies{},
		targets:    tallies{},
		access:     map[accessKey]*Access{},
		sharing:    map[string]*Sharing{},
		findings:   newFindingLists(),
		excepted:   map[*detect.Exception]int64{},
	}
	if filter.OfIdentity() || filter.OfSecurable() {
		b.timeline = &topRows[Entry]{}
	}
	if filter.OfIdentity() {
		b.origins = map[originKey]*Origin{}
	}
	return b
}

// Events adds events. It never fails.
func (b *Builder) Events(events []*pipeline.Event) error {
	for _, e := range events {
		b.add(&e.Event)
	}
	return nil
}

func (b *Builder) add(e *audit.Event) {
	who := identityOf(e)
	b.count(e)
	b.tally(b.actions, tallyKey{e.Action, e.Service}, e, func() string { return e.Action })
	b.addUser(who.Actor, e)
	b.members = b.filter.AppendSecurables(b.members[:0], e)
	for i := range b.members {
		b.addSecurable(&b.members[i], who, e)
	}
	if b.timeline != nil {
		b.addEntry(b.timeline, e)
		b.addTarget(e)
	}
	if b.origins != nil {
		b.addOrigin(who, e)
	}
	if e.Outcome == audit.Denied {
		b.addEntry(&b.denials, e)
	}
	switch e.Securable.Operation {
	case audit.Create, audit.Delete:
		b.addEntry(&b.lifecycle, e)
	case audit.Grant:
		b.addGrants(b.policy.Apply(e))
	}
	// In a proxy call, this account's own user reads someone else's share.
	if text.HasPrefixFold(e.Action, "deltaSharing") && !text.HasPrefixFold(e.Action, "deltaSharingProxy") {
		b.addSharing(e)
	}
}

// Finding adds a finding.
func (b *Builder) Finding(f selection.Finding) { b.findings.add(f, b.limit) }

func (b *Builder) count(e *audit.Event) {
	r := &b.report
	r.Events++
	switch e.Outcome {
	case audit.Denied:
		r.Denied++
	case audit.Error:
		r.Errors++
	}
	if e.FromFuture(r.Generated) {
		r.Future++
		return
	}
	widen(&r.First, &r.Last, e.Time)
	minute := e.Time.Unix() / 60
	bucket := b.minutes[minute]
	if bucket == nil {
		bucket = &page.Bucket{}
		b.minutes[minute] = bucket
	}
	bucket.Add(e.Outcome)
}

// tally counts the event under key. shownName is called only for a new row.
func (b *Builder) tally(into tallies, key tallyKey, e *audit.Event, shownName func() string) *Tally {
	t := into[key]
	if t == nil {
		t = &Tally{Name: b.intern(shownName()), Kind: b.intern(key.kind)}
		into[tallyKey{b.intern(key.name), t.Kind}] = t
	}
	t.Count++
	if e.Outcome == audit.Denied {
		t.Denied++
	}
	return t
}

func (b *Builder) addUser(actor string, e *audit.Event) {
	t := b.tally(b.users, tallyKey{name: actor}, e, func() string { return b.shownActor(actor) })
	// A failed login has no class, yet it is the same person's. Of two classes, the order of reading must not pick one.
	if e.UserClass != t.Kind && (t.Kind == "" || t.Kind == audit.Unknown || e.UserClass != audit.Unknown && e.UserClass < t.Kind) {
		t.Kind = b.intern(e.UserClass)
	}
}

func (b *Builder) addSecurable(s *audit.Securable, who Identity, e *audit.Event) {
	if name := securableName(s); name != "" {
		b.tally(b.securables, tallyKey{name, kindOf(s, e.Action)}, e, func() string { return b.shownSecurable(s) })
	}
	if e.Outcome == audit.Success && (s.Operation == audit.ReadData || s.Operation == audit.WriteData) {
		b.addAccess(s, who, e.Time)
	}
}

func (b *Builder) addAccess(s *audit.Securable, who Identity, at time.Time) {
	name := securableName(s)
	a := b.access[accessKey{who, name, s.Type}]
	if a == nil {
		a = &Access{Securable: cmp.Or(b.shownSecurable(s), notNamed), Type: b.intern(s.Type), Identity: b.shownIdentity(who)}
		b.access[accessKey{b.internIdentity(who), b.intern(name), a.Type}] = a
	}
	widen(&a.First, &a.Last, at)
	if s.Operation == audit.ReadData {
		a.Reads++
	} else {
		a.Writes++
	}
}

func (b *Builder) addTarget(e *audit.Event) {
	if e.Target.Name != "" {
		key := tallyKey{shorten(e.Target.Name), e.Target.Type}
		b.tally(b.targets, key, e, func() string { return shorten(b.policy.Apply(e).Target.Name) })
	}
}

func (b *Builder) addEntry(list *topRows[Entry], e *audit.Event) {
	list.add(rankOf(e), b.limit, func() Entry {
		securable := b.shownSecurable(&b.members[0])
		shown := b.policy.Apply(e)
		return Entry{
			Time:       e.Time,
			Identity:   b.actingIdentity(shown),
			Service:    b.intern(shown.Service),
			Action:     b.intern(shown.Action),
			Securable:  securable,
			TargetType: b.intern(shown.Target.Type),
			Target:     strings.Clone(shorten(shown.Target.Name)),
			Outcome:    b.intern(shown.Outcome),
			Workspace:  b.intern(shown.Workspace),
			Address:    strings.Clone(text.Shorten(shown.Address, longestAddress)),
		}
	})
}

// addGrants adds a row for each principal whose privileges the event changes.
func (b *Builder) addGrants(shown *audit.Event) {
	position := rankOf(shown)
	add := func(change, principal string, privileges []string) {
		position.index++
		b.grants.add(position, b.limit, func() Grant {
			return Grant{
				Time:       shown.Time,
				Identity:   b.actingIdentity(shown),
				Change:     change,
				Privileges: privileges,
				Type:       b.intern(shown.Securable.Type),
				Securable:  b.intern(securableName(&shown.Securable)),
				Principal:  principal,
				Outcome:    b.intern(shown.Outcome),
			}
		})
	}
	for _, c := range shown.Changes() {
		if len(c.Add) > 0 {
			add("grant", c.Principal, c.Add)
		}
		if len(c.Remove) > 0 {
			add("revoke", c.Principal, c.Remove)
		}
	}
	if position.index == 0 {
		add(audit.Unknown, "", []string{})
	}
}

func (b *Builder) addSharing(e *audit.Event) {
	name := shorten(cmp.Or(e.Params.Get("recipient_name"), e.Actor))
	s := b.sharing[name]
	if s == nil {
		s = &Sharing{Recipient: b.shownActor(name)}
		b.sharing[b.intern(name)] = s
	}
	switch {
	case e.Outcome == audit.Denied || e.Outcome == audit.Error:
		s.Failures++
	case e.Outcome == audit.Success && text.HasPrefixFold(e.Action, "deltaSharingQueriedTable"):
		read, _ := e.SharingRead()
		s.Queries++
		s.Rows += min(max(0, read.Rows), math.MaxInt64-s.Rows)
		s.Bytes += min(max(0, read.Bytes), math.MaxInt64-s.Bytes)
	}
}
