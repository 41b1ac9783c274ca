package report

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/spill"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/origin"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// lists turns the builder's sums into rows. The sums come in the order of their keys, so those of one row follow each other.
type lists struct {
	*builder
	actions, users, securables, targets *top[Tally]
	access                              *top[Access]
	origins                             *top[Origin]
	groups                              *top[FindingGroup]
	flagged                             *top[ActorFindings]

	rowKey  []string // of the row in hand, which is one of the following
	user    *Tally
	reader  *Access
	suspect *ActorFindings
}

// finish returns the report on what has been added.
func (b *builder) finish(ctx context.Context) (*Report, error) {
	tallies := func() *top[Tally] { return newTop(b.limit, compareTallies) }
	l := lists{
		builder: b, actions: tallies(), users: tallies(), securables: tallies(), targets: tallies(),
		access: newTop(b.limit, compareAccess), origins: newTop(b.limit, compareOrigins), groups: newTop(b.limit, compareGroups),
		flagged: newTop(b.limit, compareFlagged),
	}
	if err := b.sums.Drain(ctx, l.take); err != nil {
		return nil, err
	}
	l.endRow()

	r := &b.report
	b.activity()
	r.Actions = l.actions.list()
	r.Users = l.users.list()
	r.Securables = l.securables.list()
	r.Access = l.access.list()
	r.Sharing = topOf(b.sharing, b.limit, compareSharing)
	r.Denials = b.denials.list()
	r.Lifecycle = b.lifecycle.list()
	r.Grants = b.grants.list()
	if b.hasTimeline() {
		r.Timeline = new(b.timeline.list())
		r.Targets = new(l.targets.list())
	}
	if b.hasOrigins() {
		r.Addresses = new(l.origins.list())
	}
	r.FindingGroups = l.groups.list()
	r.ByActor = l.flagged.list()
	r.Findings = b.findings.all.list()
	r.ByRule = topOf(b.findings.byRule, len(b.findings.byRule), compareTallies).Rows
	return r, nil
}

func (l *lists) take(key []string, sum spill.Sum) error {
	list, fields := key[0], key[1:]
	tally := func(name string) *Tally {
		return &Tally{Name: name, Kind: fields[1], Count: sum.Count, Denied: sum.Denied}
	}
	switch list {
	case ofAction:
		l.actions.add(tally(fields[0]))
	case ofSecurable:
		l.securables.add(tally(l.policy.SecurableName(fields[1], fields[0])))
	case ofTarget:
		l.targets.add(tally(sum.Note))
	case ofUser:
		l.takeUser(key, sum)
	case ofAccess:
		l.takeAccess(key, sum)
	case ofOrigin:
		l.takeOrigin(fields, sum)
	case ofFlagged:
		l.takeFlagged(key, sum)
	case ofFindings:
		return l.takeGroup(fields, sum)
	}
	return nil
}

// startsRow ends the row in hand if key is another's, and reports whether it did.
func (l *lists) startsRow(key []string) bool {
	if slices.Equal(key, l.rowKey) {
		return false
	}
	l.endRow()
	l.rowKey = key
	return true
}

func (l *lists) endRow() {
	if l.user != nil {
		l.users.add(l.user)
	}
	if l.reader != nil {
		slices.Sort(l.reader.Clients)
		l.access.add(l.reader)
	}
	if l.suspect != nil {
		l.flagged.add(l.suspect)
	}
	l.user, l.reader, l.suspect = nil, nil, nil
}

func (l *lists) takeUser(key []string, sum spill.Sum) {
	actor, class := key[1], key[2]
	if l.startsRow(key[:2]) {
		l.user = &Tally{Name: actor, Kind: class}
	}
	// A failed login has no class, yet it is the same person's.
	if l.user.Kind == audit.Unknown {
		l.user.Kind = class
	}
	l.user.Count += sum.Count
	l.user.Denied += sum.Denied
}

func (l *lists) takeAccess(key []string, sum spill.Sum) {
	const mostClients = 10
	name, kind, who, operation, client := key[1], key[2], Identity{key[3], key[4], key[5]}, key[6], key[7]
	if l.startsRow(key[:6]) {
		l.reader = &Access{Securable: cmp.Or(l.policy.SecurableName(kind, name), notNamed), Type: kind, Identity: who}
	}
	a := l.reader
	span := table.Span{First: a.First, Last: a.Last}
	span.Widen(sum.First)
	span.Widen(sum.Last)
	a.First, a.Last = span.First, span.Last
	if operation == audit.ReadData {
		a.Reads += sum.Count
	} else {
		a.Writes += sum.Count
	}
	if client != "" && len(a.Clients) < mostClients && !slices.Contains(a.Clients, client) {
		a.Clients = append(a.Clients, client)
	}
}

func (l *lists) takeOrigin(fields []string, sum spill.Sum) {
	who, address := Identity{fields[0], fields[1], fields[2]}, fields[3]
	if address != origin.Private {
		address = text.Shorten(l.policy.Address(address), longestAddress)
	}
	l.origins.add(&Origin{
		Identity: who, Address: address, Client: text.Shorten(l.policy.UserAgent(fields[4]), longestClient),
		Events: sum.Count, Denied: sum.Denied, First: sum.First, Last: sum.Last,
	})
}

// topOf returns the first rows of a map, in the given order.
func topOf[Key comparable, Row any](all map[Key]*Row, limit int, compare func(x, y *Row) int) List[Row] {
	rows := newTop(limit, compare)
	for _, row := range all {
		rows.add(row)
	}
	return rows.list()
}

// compareOrigins puts the rows with an address first, and of those the
// one that appeared last, since a stolen credential shows as a new origin.
func compareOrigins(x, y *Origin) int {
	vagueness := func(o *Origin) int {
		if o.Address == "" || o.Address == origin.Private {
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(vagueness(x), vagueness(y)), y.First.Compare(x.First),
		cmp.Compare(x.Address, y.Address), cmp.Compare(x.Client, y.Client), compareIdentities(x.Identity, y.Identity))
}

func compareTallies(x, y *Tally) int {
	return cmp.Or(cmp.Compare(y.Count, x.Count), cmp.Compare(x.Name, y.Name), cmp.Compare(x.Kind, y.Kind))
}

func compareAccess(x, y *Access) int {
	return cmp.Or(cmp.Compare(y.Reads+y.Writes, x.Reads+x.Writes), y.Last.Compare(x.Last),
		cmp.Compare(x.Securable, y.Securable), cmp.Compare(x.Type, y.Type), compareIdentities(x.Identity, y.Identity))
}

func compareSharing(x, y *Sharing) int {
	return cmp.Or(cmp.Compare(y.Bytes, x.Bytes), cmp.Compare(x.Recipient, y.Recipient))
}

func compareIdentities(x, y Identity) int {
	return cmp.Or(cmp.Compare(x.Actor, y.Actor), cmp.Compare(x.RunBy, y.RunBy), cmp.Compare(x.RunAs, y.RunAs))
}

// activity merges the minutes into the finest round step that gives a readable number of columns.
func (b *builder) activity() {
	const maxColumns, day = 130, 24 * 60
	r := &b.report
	r.First, r.Last = b.span.First, b.span.Last
	r.Activity = []page.Bucket{}
	if len(b.minutes) == 0 {
		return
	}
	first, last := r.First.Unix()/60, r.Last.Unix()/60
	step := ((last-first)/maxColumns/day + 1) * day
	for _, minutes := range []int64{1, 5, 15, 60, 3 * 60, 6 * 60} {
		if (last-first)/minutes < maxColumns {
			step = minutes
			break
		}
	}
	for n := first / step; n <= last/step; n++ {
		r.Activity = append(r.Activity, page.Bucket{Start: time.Unix(n*step*60, 0).UTC()})
	}
	for minute, bucket := range b.minutes {
		r.Activity[minute/step-first/step].Merge(*bucket)
	}
	r.StepSeconds = step * 60
}
