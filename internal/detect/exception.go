package detect

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Exception leaves the events that meet all of its keys out of some rules. They still teach the history.
type Exception struct {
	Rules    []string `yaml:"rules"`
	Actors   []string `yaml:"actors"`
	Objects  []string `yaml:"objects"`
	Networks []string `yaml:"networks"`
	Until    *Date    `yaml:"until"` // by the event's time
	Reason   string   `yaml:"reason"`
}

// Date is a point in time. A date alone means its first instant, in UTC.
type Date struct{ time.Time }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Date) UnmarshalText(written []byte) error {
	parsed, ok := text.ParseTime(string(written))
	if !ok {
		return fmt.Errorf("%q is not a date such as 2027-03-01, or an RFC 3339 time", written)
	}
	d.Time = parsed
	return nil
}

func (d Date) String() string { return strings.TrimSuffix(d.Format(time.RFC3339), "T00:00:00Z") }

// Ended reports whether the exception covers no event from the given time on.
func (x *Exception) Ended(at time.Time) bool { return x.Until != nil && !at.Before(x.Until.Time) }

// Covers says which events the exception covers, such as "actors fivetran-*; until 2027-03-01".
func (x *Exception) Covers() string {
	var parts []string
	for _, key := range x.lists()[1:] {
		if len(key.values) > 0 {
			parts = append(parts, key.name+" "+strings.Join(key.values, ", "))
		}
	}
	if x.Until != nil {
		parts = append(parts, "until "+x.Until.String())
	}
	return strings.Join(parts, "; ")
}

type namedList struct {
	name   string
	values []string
}

func (x *Exception) lists() []namedList {
	return []namedList{{"rules", x.Rules}, {"actors", x.Actors}, {"objects", x.Objects}, {"networks", x.Networks}}
}

// exception is a compiled Exception, or a rule's exempt actors.
type exception struct {
	*Exception
	isExemption            bool
	rules, actors, objects text.Glob
	networks               []netip.Prefix
	until                  int64
}

func newException(w *Exception) *exception {
	x := &exception{
		Exception: w,
		rules:     text.NewGlob(w.Rules...),
		actors:    text.NewGlob(w.Actors...),
		objects:   text.NewGlob(w.Objects...),
		until:     math.MaxInt64,
	}
	if w.Until != nil {
		x.until = w.Until.UnixMilli()
	}
	return x
}

// compileException takes the ids of all rules, enabled or not.
func compileException(w *Exception, ids []string) (*exception, error) {
	for _, key := range w.lists() {
		// An empty list must not be taken for a key that was left out, which covers everything.
		if key.values != nil && (len(key.values) == 0 || slices.Contains(key.values, "")) {
			return nil, at(fmt.Errorf("%s is empty, or has an empty entry", key.name), key.name)
		}
	}
	switch {
	case w.Rules == nil:
		return nil, errors.New("it needs rules: the ids of those that it applies to")
	case w.Covers() == "":
		return nil, errors.New("it needs actors, objects, networks or until; to turn a rule off, set enabled: false")
	case strings.TrimSpace(w.Reason) == "":
		return nil, errors.New("it needs a reason")
	}
	for i, pattern := range w.Rules {
		if !slices.ContainsFunc(ids, text.NewGlob(pattern).Matches) {
			return nil, at(noSuchRule(pattern, ids), "rules", strconv.Itoa(i))
		}
	}
	x := newException(w)
	for i, written := range w.Networks {
		network, err := text.ParseNetwork(written)
		if err != nil {
			return nil, at(err, "networks", strconv.Itoa(i))
		}
		x.networks = append(x.networks, network)
	}
	return x, nil
}

func (x *exception) coversActor(actor string, millis int64) bool {
	return millis < x.until && (x.actors.Empty() || actor != "" && x.actors.Matches(actor))
}

func (x *exception) covers(v *view) bool {
	if v.isWindowFinding() {
		// Such a finding has many objects and addresses, and the event in hand is only the one that was read last.
		return x.objects.Empty() && len(x.networks) == 0 && x.coversActor(v.Actor, endOfDay(v.millis))
	}
	return x.coversActor(v.Actor, v.millis) && x.coversAddress(v.Event) && x.coversObjects(v.Event)
}

func (x *exception) coversAddress(e *audit.Event) bool {
	if len(x.networks) == 0 {
		return true
	}
	address, _ := text.ParseAddress(e.ClientAddress())
	return slices.ContainsFunc(x.networks, func(network netip.Prefix) bool { return network.Contains(address) })
}

// coversObjects needs every securable of the event to match, so that an excepted one cannot bring others along.
func (x *exception) coversObjects(e *audit.Event) bool {
	if x.objects.Empty() {
		return true
	}
	matches := func(name string) bool { return name != "" && x.objects.Matches(name) }
	isOther := func(s audit.Securable) bool { return !matches(s.Name) }
	return (matches(objectName(e)) || matches(e.Securable.Name)) && !slices.ContainsFunc(e.MoreSecurables, isOther)
}

// excepts reports whether any exception keeps the event from the rule.
func (r *rule) excepts(v *view) bool {
	return slices.ContainsFunc(r.exceptions, func(x *exception) bool { return x.covers(v) })
}

// mayExcept reports whether, at a time, any exception can cover events of the group that the actor's event is in.
func (r *rule) mayExcept(actor string, millis int64) bool {
	return slices.ContainsFunc(r.exceptions, func(x *exception) bool {
		return x.coversActor(actor, millis) || r.By != "actor" && millis < x.until
	})
}

// coversEverything reports whether no event is watched by any rule while the exception lasts.
func (x *exception) coversEverything() bool {
	isAny := func(patterns []string) bool { return len(patterns) == 0 || slices.ContainsFunc(patterns, isWildcard) }
	return isAny(x.Rules) && isAny(x.Actors) && isAny(x.Objects) && len(x.Networks) == 0 && !x.Ended(time.Now())
}

func isWildcard(pattern string) bool { return strings.Trim(pattern, "*") == "" }

// Excepted is an event that meets a rule's conditions, and that exceptions have left out of it.
type Excepted struct {
	Event      *audit.Event
	Rule       *Rule
	Exceptions []*Exception // all that cover it
}

func (out *Results) noteExcepted(r *rule, v *view) {
	if v.isWindowFinding() && v.source.status != news {
		return
	}
	excepted := Excepted{Event: v.Event, Rule: &r.Rule}
	for _, earlier := range slices.Backward(out.Excepted) {
		if earlier.Event != v.Event {
			break
		}
		if earlier.Rule == excepted.Rule {
			return // The event takes two of the rule's steps.
		}
	}
	for _, x := range r.exceptions {
		if !x.isExemption && x.covers(v) {
			excepted.Exceptions = append(excepted.Exceptions, x.Exception)
		}
	}
	if excepted.Exceptions != nil {
		out.Excepted = append(out.Excepted, excepted)
	}
}

// Exceptions returns those of the config, in its order.
func (rs *Rules) Exceptions() []*Exception {
	var all []*Exception
	for _, x := range rs.exceptions {
		all = append(all, x.Exception)
	}
	return all
}

// HasException reports whether any exception applies to the rule with that id.
func (rs *Rules) HasException(id string) bool {
	return slices.ContainsFunc(rs.exceptions, func(x *exception) bool { return x.rules.Matches(id) })
}
