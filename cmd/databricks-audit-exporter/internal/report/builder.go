package report

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/spill"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/origin"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// The first field of a key in builder.sums says which list it is for. The comments give the other fields.
const (
	ofAction    = "a" // action, service
	ofUser      = "u" // actor, class
	ofSecurable = "s" // name, type
	ofTarget    = "t" // name, type
	ofAccess    = "x" // securable, type, actor, run by, run as, operation, client
	ofOrigin    = "o" // actor, run by, run as, address, user agent
	ofFindings  = "f" // rule, severity, actor, target's type, target, address
	ofFlagged   = "g" // actor, rule, severity
)

// builder takes events in any order. It redacts actors at once, and other names when it makes their rows.
type builder struct {
	report Report
	filter *selection.Filter
	policy *privacy.Policy
	rules  *detect.Rules
	limit  int

	members            []audit.Securable // of the event in hand
	actors             memo.Cache[string, string]
	clients            origin.Clients
	changesPermissions func(action string) bool

	span    table.Span
	minutes map[int64]*page.Bucket
	sums    spill.Sums
	sharing map[string]*Sharing

	timeline, denials, lifecycle latest[Entry]
	grants                       latest[Grant]
	findings                     findingLists
	excepted                     map[*detect.Exception]int64
}

// newBuilder returns a builder for the events that pass the filter. Its lists have at most limit rows.
func newBuilder(filter *selection.Filter, policy *privacy.Policy, rules *detect.Rules, limit int) *builder {
	return &builder{
		report:             Report{Generated: time.Now().UTC().Truncate(time.Second)},
		filter:             filter,
		policy:             policy,
		rules:              rules,
		clients:            origin.Clients{Redact: policy.UserAgent},
		limit:              limit,
		changesPermissions: memo.Predicate(audit.MayChangePermissions),
		minutes:            map[int64]*page.Bucket{},
		sharing:            map[string]*Sharing{},
		timeline:           newLatest[Entry](limit),
		denials:            newLatest[Entry](limit),
		lifecycle:          newLatest[Entry](limit),
		grants:             newLatest[Grant](limit),
		findings:           newFindingLists(limit),
		excepted:           map[*detect.Exception]int64{},
	}
}

// hasTimeline reports whether the filter is narrow enough for a list of its events to tell something.
func (b *builder) hasTimeline() bool {
	return b.filter.OfIdentity() || b.filter.OfSecurable() || b.filter.OfRule()
}

func (b *builder) hasOrigins() bool { return b.filter.OfIdentity() || b.filter.OfRule() }

func (b *builder) addEvents(events []*pipeline.Event) error {
	for _, e := range events {
		b.add(&e.Event)
	}
	return b.sums.Err()
}

func (b *builder) add(e *audit.Event) {
	who := b.identityOf(e)
	b.count(e)
	b.tally(e, ofAction, e.Action, e.Service)
	b.tally(e, ofUser, who.Actor, e.UserClass)
	b.members = b.filter.AppendSecurables(b.members[:0], e)
	for i := range b.members {
		b.addSecurable(&b.members[i], who, e)
	}
	if b.hasTimeline() {
		b.addEntry(b.timeline, e)
		b.addTarget(e)
	}
	if b.hasOrigins() {
		b.addOrigin(who, e)
	}
	if e.Outcome == audit.Denied {
		b.addEntry(b.denials, e)
	}
	if operation := e.Securable.Operation; operation == audit.Create || operation == audit.Delete {
		b.addEntry(b.lifecycle, e)
	}
	if b.changesPermissions(e.Action) && e.PermissionChanges() != nil {
		b.addGrants(b.policy.Apply(e))
	}
	if isSharing(e.Action) {
		b.addSharing(e)
	}
}

func (b *builder) count(e *audit.Event) {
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
	b.span.Widen(e.Time)
	minute := e.Time.Unix() / 60
	bucket := b.minutes[minute]
	if bucket == nil {
		bucket = &page.Bucket{}
		b.minutes[minute] = bucket
	}
	bucket.Add(e.Outcome)
}

// tally counts the event under a key.
func (b *builder) tally(e *audit.Event, key ...string) *spill.Sum {
	sum := b.sums.At(key...)
	sum.Add(e.Time)
	if e.Outcome == audit.Denied {
		sum.Denied++
	}
	return sum
}

func (b *builder) addSecurable(s *audit.Securable, who Identity, e *audit.Event) {
	name := sheet.SecurableName(s)
	if name != "" {
		b.tally(e, ofSecurable, name, kindOf(s, e.Action))
	}
	if e.Outcome == audit.Success && (s.Operation == audit.ReadData || s.Operation == audit.WriteData) {
		b.tally(e, ofAccess, name, s.Type, who.Actor, who.RunBy, who.RunAs, s.Operation, b.clients.Of(e.UserAgent))
	}
}

// addTarget redacts the name at once, because the event says which of its words are identities.
func (b *builder) addTarget(e *audit.Event) {
	if e.Target.Name == "" {
		return
	}
	if sum := b.tally(e, ofTarget, sheet.Shorten(e.Target.Name), e.Target.Type); sum.Count == 1 {
		sum.Note = strings.Clone(sheet.Shorten(b.policy.Apply(e).Target.Name))
	}
}

func (b *builder) addOrigin(who Identity, e *audit.Event) {
	address := sheet.Shorten(e.ClientAddress())
	if address == "" && e.UserAgent == "" {
		return
	}
	if !b.filter.OfAddress() && origin.IsPrivate(address) {
		address = origin.Private
	}
	b.tally(e, ofOrigin, who.Actor, who.RunBy, who.RunAs, address, sheet.Shorten(e.UserAgent))
}

func (b *builder) addEntry(list latest[Entry], e *audit.Event) {
	list.add(rankOf(e), func() Entry {
		securable := b.policy.SecurableName(b.members[0].Type, sheet.SecurableName(&b.members[0]))
		shown := b.policy.Apply(e)
		return Entry{
			Time:       e.Time,
			Identity:   actingIdentity(shown),
			Service:    strings.Clone(shown.Service),
			Action:     strings.Clone(shown.Action),
			Securable:  strings.Clone(securable),
			TargetType: strings.Clone(shown.Target.Type),
			Target:     strings.Clone(sheet.Shorten(shown.Target.Name)),
			Token:      strings.Clone(sheet.Shorten(shown.TokenID)),
			Outcome:    strings.Clone(shown.Outcome),
			Workspace:  strings.Clone(shown.Workspace),
			Address:    strings.Clone(text.Shorten(shown.Address, longestAddress)),
		}
	})
}

func (b *builder) addGrants(shown *audit.Event) {
	position := rankOf(shown)
	for i, c := range shown.PermissionChanges() {
		position.index = i
		b.grants.add(position, func() Grant { return newGrant(shown, c) })
	}
}

func (b *builder) addSharing(e *audit.Event) {
	name := sheet.Shorten(cmp.Or(e.Params.Get("recipient_name"), e.Actor))
	s := b.sharing[name]
	if s == nil {
		name = strings.Clone(name)
		s = &Sharing{Recipient: cmp.Or(b.policy.Identity(name), unidentified)}
		b.sharing[name] = s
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
