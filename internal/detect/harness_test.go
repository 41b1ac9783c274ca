package detect

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const oneDay = 24 * time.Hour

var start = time.Date(2026, 1, 1, 9, 58, 0, 0, time.UTC)

// harness is an Engine and what it has found.
type harness struct {
	*Engine
	t           testing.TB
	ledger      *ledger.Ledger // opened at the first restart
	interpreter *audit.Interpreter
	events      int
	matcher     *Matcher
	candidates  map[memo.Pair]*Candidates
	last        Match

	found            map[string][]Finding
	failures         []Failure
	excepted         map[string]int
	ownNetworks      int
	evicted          int
	historiesEvicted int
}

func compile(config string) (*Rules, error) {
	var c Config
	decoder := yaml.NewDecoder(strings.NewReader(cmp.Or(config, "{}")))
	decoder.KnownFields(true)
	if err := decoder.Decode(&c); err != nil {
		return nil, err
	}
	return Compile(c)
}

func mustCompile(t testing.TB, config string) *Rules {
	t.Helper()
	rules, err := compile(config)
	testkit.Must(t, err)
	return rules
}

func newHarness(t testing.TB, rules *Rules) *harness {
	h := &harness{t: t, found: map[string][]Finding{}, excepted: map[string]int{}, interpreter: audit.NewInterpreter(nil)}
	h.Engine = newEngine(rules, privacy.NewPolicy(privacy.Safe, nil))
	return h
}

// restart saves the state and loads it into a new engine, with the rules that h has now.
func (h *harness) restart() {
	h.t.Helper()
	if h.ledger == nil {
		var err error
		h.ledger, err = ledger.Temporary()
		testkit.Must(h.t, err)
		h.t.Cleanup(func() { testkit.Must(h.t, h.ledger.Close()) })
	}
	var changes ledger.Changes
	h.Save(&changes)
	testkit.Must(h.t, h.ledger.Update(func(tx *ledger.Tx) {
		tx.Apply(&changes)
		h.Engine = Load(tx, h.Rules, h.policy)
	}))
	h.last = Match{} // It points to the old engine.
}

func (h *harness) match(e *audit.Event) *Match {
	if h.matcher == nil || h.matcher.rules != h.Rules {
		h.matcher = h.NewMatcher()
		h.candidates = map[memo.Pair]*Candidates{}
	}
	action := memo.Pair{e.Service, e.Action}
	if h.candidates[action] == nil {
		h.candidates[action] = h.CandidatesFor(e.Service, e.Action)
	}
	h.matcher.Match(e, h.candidates[action], &h.last)
	return &h.last
}

// observe takes an event through both steps, and keeps what they return.
func (h *harness) observe(e *audit.Event) {
	var results Results
	h.Judge(e, h.match(e), &results)
	for _, f := range results.Findings {
		h.found[f.Rule.ID] = append(h.found[f.Rule.ID], f)
	}
	for _, left := range results.Excepted {
		h.excepted[left.Rule.ID]++
	}
	h.failures = append(h.failures, results.Failures...)
	h.ownNetworks += len(results.OwnNetworks)
	h.evicted += results.Evictions.Windows
	h.historiesEvicted += results.Evictions.Histories
}

// fired lists the rules that have findings.
func (h *harness) fired() string { return strings.Join(slices.Sorted(maps.Keys(h.found)), " ") }

// expect checks how many findings a rule has.
func (h *harness) expect(rule string, n int, when string) {
	h.t.Helper()
	testkit.Equal(h.t, rule+" "+when, len(h.found[rule]), n)
}

// explain returns the explanation of a rule's latest finding.
func (h *harness) explain(rule string) Explanation {
	h.t.Helper()
	found := h.found[rule]
	if len(found) == 0 {
		h.t.Fatalf("%s has no finding; these have: %s", rule, h.fired())
	}
	return found[len(found)-1].Explain(privacy.NewPolicy(privacy.Safe, nil))
}

// event builds an event from "service|action|name=value|...". Names in capitals
// set fields instead of parameters, and # stands for the event's number.
func (h *harness) event(after time.Duration, spec string) *audit.Event {
	h.events++
	parts := strings.Split(strings.ReplaceAll(spec, "#", strconv.Itoa(h.events)), "|")
	e := &audit.Event{Time: start.Add(after), Service: parts[0], Action: parts[1], Email: "ann@example.com", Status: "200", Workspace: "1"}
	e.Fingerprint.Lo = hash(fmt.Sprint(h.events))
	fields := map[string]*string{
		"ACTOR": &e.Email, "STATUS": &e.Status, "WORKSPACE": &e.Workspace, "AGENT": &e.UserAgent, "RESULT": &e.Result,
		"ADDRESS": &e.Address, "SESSION": &e.Session, "RUN_BY": &e.RunBy,
	}
	for _, part := range parts[2:] {
		name, value, _ := strings.Cut(part, "=")
		if field := fields[name]; field != nil {
			*field = value
		} else {
			e.Params = append(e.Params, audit.NewParam(name, value))
		}
	}
	e.StatusCode, _ = strconv.Atoi(e.Status)
	h.interpreter.Interpret(e)
	return e
}

func (h *harness) see(after time.Duration, spec string) *audit.Event {
	e := h.event(after, spec)
	h.observe(e)
	return e
}

// seeMany observes n events, a second apart.
func (h *harness) seeMany(n int, after time.Duration, spec string) {
	for i := range n {
		h.see(after+time.Duration(i)*time.Second, spec)
	}
}

// daily observes n events on each of the first days.
func (h *harness) daily(days, n int, spec string) {
	for day := range days {
		h.seeMany(n, time.Duration(day)*oneDay, spec)
	}
}

// computeFrom has enough actors' compute log in from an address, on the days before the start, to make its network Databricks' own.
func (h *harness) computeFrom(address string) {
	for day := -trustDays; day < 0; day++ {
		h.seeMany(trustActors, time.Duration(day)*oneDay, computeLogin+"|ACTOR=job#@example.com|ADDRESS="+address)
	}
}

const computeLogin = "accounts|tokenLogin|authenticationMethod=API_INT_PAT_TOKEN"

func only(id string) func(string) bool { return func(other string) bool { return other == id } }
