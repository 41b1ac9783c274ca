package detect

import (
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/origin"
)

// Candidates is what the rules know of one service and action.
type Candidates struct {
	// clauses holds those that can match, in rule order, for each outcome and class of actor.
	clauses                   [outcomeCount][classCount][]*clause
	readsNetwork, readsClient bool // one of their rules does
	call                      uint64
	isLogin                   bool
	hasLastingToken           bool // its token may be a personal one
}

// actorClass is as much of an actor's class as the rules care about.
type actorClass uint8

const (
	otherActor actorClass = iota
	person
	system
	classCount
)

// classOf also gives the built-in class of an actor who is in one of the operator's own.
func classOf(e *audit.Event) actorClass {
	class := e.UserClass
	if class != audit.User && class != audit.ServicePrincipal && class != audit.System {
		class = audit.KindOfActor(e.Actor)
	}
	switch class {
	case audit.User:
		return person
	case audit.System:
		return system
	}
	return otherActor
}

const outcomeCount = 4

var outcomes = [outcomeCount]string(audit.Outcomes())

// CandidatesFor searches the rules. That is slow, so keep the answer.
func (rs *Rules) CandidatesFor(service, action string) *Candidates {
	found := &Candidates{
		call:            combine(hashFolded(service), hashFolded(action)),
		isLogin:         (&audit.Event{Action: action}).IsLogin(),
		hasLastingToken: strings.EqualFold(action, "tokenLogin") || strings.EqualFold(action, "generateDbToken"),
	}
	for _, r := range rs.rules {
		for _, t := range r.triggers {
			for _, c := range t.clauses {
				if c.covers(service, action) {
					found.add(c)
				}
			}
		}
	}
	return found
}

func (cs *Candidates) add(c *clause) {
	for i, outcome := range outcomes {
		for class := range classCount {
			if c.trigger.rule.watches(class) && (len(c.Outcomes) == 0 || slices.Contains(c.Outcomes, outcome)) {
				cs.clauses[i][class] = append(cs.clauses[i][class], c)
			}
		}
	}
	for _, t := range append([]*trigger{c.trigger}, c.trigger.rule.takes...) {
		cs.readsNetwork = cs.readsNetwork || t.rule.reads["network"]
		cs.readsClient = cs.readsClient || t.rule.reads["client"]
	}
}

// Match is all that the rules can say of an event without any history.
type Match struct {
	view
	rules    *Rules
	hits     []hit
	failures []Failure
}

// hit is a clause that the event meets.
type hit struct {
	*clause
	isExcepted bool // an exception keeps the event from the clause's rule
}

// IsOf reports whether the event was matched against these rules.
func (m *Match) IsOf(rules *Rules) bool { return m.rules == rules }

// triggers yields each trigger that the event sets off, once for each turn, and whether the event only teaches its rule.
func (m *Match) triggers(yield func(*trigger, bool) bool) {
	var last *trigger
	for _, h := range m.hits {
		if h.trigger == last {
			continue
		}
		holds, teaches := h.agreesWithHistory(&m.view)
		if !holds && !teaches {
			continue
		}
		last = h.trigger
		for m.turn = range last.rule.turns(&m.view) {
			if !yield(last, h.isExcepted || !holds) {
				return
			}
		}
	}
}

// Failure is a rule's condition that could not be evaluated on an event, which then does not match.
type Failure struct {
	Rule *Rule
	Err  error // It quotes the condition, and nothing of the event.

	detail error // This one may quote the event.
}

// Matcher tests events against the rules' conditions. It is for one goroutine, and any number can work at once.
type Matcher struct {
	rules   *Rules
	clients memo.Cache[string, uint64] // by user agent
	evaluator
}

// NewMatcher returns a Matcher for the rules.
func (rs *Rules) NewMatcher() *Matcher { return &Matcher{rules: rs} }

// Match fills m, and reuses its memory. candidates must be those of the event's service and action.
func (mr *Matcher) Match(e *audit.Event, candidates *Candidates, m *Match) {
	m.rules = mr.rules
	m.hits = m.hits[:0]
	m.failures = nil
	mr.describe(e, candidates, &m.view)
	outcome := slices.Index(outcomes[:], e.Outcome)
	if outcome < 0 {
		return // Only a Parquet file that someone has edited gives such an event.
	}
	var matched *trigger
	for _, c := range candidates.clauses[outcome][m.class] {
		if c.trigger == matched || !mr.meets(c, m) {
			continue
		}
		m.hits = append(m.hits, hit{c, c.trigger.rule.excepts(&m.view)})
		if len(c.facts) == 0 { // Otherwise the Engine may still turn it down.
			matched = c.trigger
		}
	}
}

func (mr *Matcher) describe(e *audit.Event, candidates *Candidates, v *view) {
	*v = view{Event: e, millis: e.Time.UnixMilli(), class: classOf(e), adminGroups: mr.rules.adminGroups}
	v.hour = hourOf(v.millis)
	v.call = candidates.call
	v.actor = hashFolded(e.Actor)
	v.session = hash(e.Session)
	if candidates.isLogin || candidates.hasLastingToken {
		describeLogin(candidates, v)
	}
	if candidates.readsNetwork || v.isLogin {
		v.publicNetwork = hashNetwork(e.ClientAddress())
		v.network = v.publicNetwork
	}
	if v.isLogin && v.network != 0 {
		v.place = hashPlace(e.ClientAddress())
	}
	if on := &e.Securable; on.Operation == audit.ReadData || on.Operation == audit.WriteData || on.Operation == audit.Create && on.Type == "table" {
		v.usedSchema = schemaOf(v)
	}
	if candidates.readsClient {
		v.client = mr.clientOf(e.UserAgent)
	}
}

func describeLogin(candidates *Candidates, v *view) {
	method := param(v.Params, "authenticationMethod")
	isInternal := method == "API_INT_PAT_TOKEN" || method == "API_INHOUSE_OAUTH_TOKEN"
	v.isLogin = candidates.isLogin
	v.isRefusedLogin = candidates.isLogin && v.Outcome == audit.Denied
	v.isComputeLogin = candidates.isLogin && v.Outcome == audit.Success && isInternal
	// The ids of OAuth tokens and of Databricks' internal ones change all the time, so they have no history.
	if candidates.hasLastingToken && !isInternal && !strings.Contains(method, "OAUTH") && !strings.Contains(method, "OIDC") {
		v.token = hash(v.TokenID)
	}
}

// clientOf returns the hash of a user agent's client, or 0 if it has none.
func (mr *Matcher) clientOf(userAgent string) uint64 {
	if userAgent == "" {
		return 0
	}
	client, ok := mr.clients.Get(userAgent)
	if !ok {
		client = hashFolded(origin.Client(userAgent))
		const longestCached = 512
		if len(userAgent) <= longestCached {
			mr.clients.Put(strings.Clone(userAgent), client)
		}
	}
	return client
}

func (mr *Matcher) meets(c *clause, m *Match) bool {
	for _, test := range c.tests {
		if !test(&m.view) {
			return false
		}
	}
	if c.when == nil {
		return true
	}
	holds, err := mr.evaluate(c.when, m.facts())
	if err != nil {
		m.failures = append(m.failures, Failure{&c.trigger.rule.Rule, withoutValues(err), err})
	}
	return holds
}

func (r *rule) watches(class actorClass) bool {
	// System-User stands for all of Databricks' own work, so its counts and habits mean nothing.
	if class == system && (r.span > 0 || r.NeedsHistory()) {
		return false
	}
	return class == person || !r.usersOnly
}
