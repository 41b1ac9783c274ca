package detect

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// The company's last three weeks are scored.
var (
	companyEnd = time.Date(2026, 3, 3, 23, 0, 0, 0, time.UTC)
	scoredFrom = companyEnd.Add(-21 * oneDay)
)

type story struct {
	ordinary, all []simulate.Event
	attacks       []simulate.Attack
}

func company(seed uint64) story {
	c := simulate.NewCompany(seed, companyEnd)
	s := story{ordinary: c.OrdinaryWork(), attacks: c.Attacks()}
	s.all = slices.Clone(s.ordinary)
	for _, attack := range s.attacks {
		s.all = append(s.all, attack.Events...)
	}
	slices.SortStableFunc(s.all, func(a, b simulate.Event) int { return a.Time.Compare(b.Time) })
	return s
}

func interpreted(events []simulate.Event) []*audit.Event {
	interpreter := audit.NewInterpreter(nil)
	var out []*audit.Event
	for _, s := range events {
		e := &audit.Event{
			Time: s.Time, Workspace: s.Workspace, Service: s.Service, Action: s.Action, Status: strconv.Itoa(s.Status),
			StatusCode: s.Status,
			Email:      s.Actor, RunBy: s.RunBy, RunAs: s.RunAs, Session: s.Session, Address: s.Address, UserAgent: s.UserAgent,
			Fingerprint: audit.Fingerprint{Lo: hash(s.ID)},
		}
		for pair := range slices.Chunk(s.AllParams(), 2) {
			e.Params = append(e.Params, audit.NewParam(pair[0], pair[1]))
		}
		interpreter.Interpret(e)
		out = append(out, e)
	}
	return out
}

// falseAlarms counts the scored findings by severity.
func (h *harness) falseAlarms() map[string]int {
	counts := map[string]int{}
	for id, findings := range h.found {
		for _, f := range findings {
			if f.Time.After(scoredFrom) {
				counts[f.Rule.Severity]++
				counts["all"]++
				h.t.Log(id, f.Time)
			}
		}
	}
	return counts
}

func TestOrdinaryWorkPagesNobody(t *testing.T) {
	rules := mustCompile(t, "")
	for seed := range *seeds {
		h := newHarness(t, rules)
		for _, e := range interpreted(company(seed).ordinary) {
			h.observe(e)
		}
		if n := h.falseAlarms(); n["critical"]+n["high"] > 0 || n["medium"] > 3 || n["all"] > 15 {
			t.Errorf("seed %d has these false alarms in three weeks: %v", seed, n)
		}
	}
}

var seeds = flag.Uint64("seeds", 2, "how many companies the tests simulate")

// A third of the days end with a restart, and each day's events come in any order.
func TestEveryAttackIsCaughtInAnyOrderOfEachDay(t *testing.T) {
	rules := mustCompile(t, "")
	for seed := range *seeds {
		s := company(seed)
		events := interpreted(s.all)
		inOrder, shuffled := newHarness(t, rules), newHarness(t, rules)
		days := map[int64][]*audit.Event{}
		for _, e := range events {
			inOrder.observe(e)
			days[e.Time.Unix()/86400] = append(days[e.Time.Unix()/86400], e)
		}
		random := rand.New(rand.NewPCG(seed, 2))
		for _, date := range slices.Sorted(maps.Keys(days)) {
			for _, i := range random.Perm(len(days[date])) {
				shuffled.observe(days[date][i])
			}
			if date%3 == 0 {
				shuffled.Expire(time.Unix(date*86400, 0).Add(-6 * oneDay))
				shuffled.restart()
			}
		}
		for _, attack := range s.attacks {
			inOrder.expectCaught(attack, seed)
			shuffled.expectCaught(attack, seed)
		}
		testkit.Equal(t, fmt.Sprint("actors flagged with seed ", seed), shuffled.flagged(), inOrder.flagged())
	}
}

// expectCaught wants a finding that rests on the attack, and for which Behind names one of its events.
func (h *harness) expectCaught(attack simulate.Attack, seed uint64) {
	h.t.Helper()
	caught, shown := false, false
	for _, e := range interpreted(attack.Events) {
		caught = caught || slices.ContainsFunc(h.found[attack.Rule], func(f Finding) bool { return slices.Contains(f.IDs, e.Fingerprint) })
		_, sure := h.IsEvidence(e, h.match(e), only(attack.Rule))
		shown = shown || sure
	}
	if !caught || !shown {
		h.t.Errorf("seed %d, %q: caught by %s: %t; its events are shown: %t", seed, attack.Name, attack.Rule, caught, shown)
	}
}

// flagged lists each rule with the actors of its findings. A finding on an address may be completed by any of its actors.
func (h *harness) flagged() string {
	flagged := map[string]bool{}
	for id, findings := range h.found {
		for _, f := range findings {
			if f.Rule.By == "actor" || f.Rule.By == "token" || f.Rule.By == "session" {
				flagged[id+" "+f.Event.Actor] = true
			}
		}
	}
	return fmt.Sprint(slices.Sorted(maps.Keys(flagged)))
}

func TestBehindNamesNoOrdinaryEventOfAQuietRule(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.reportsSigns = true
	events := interpreted(company(1).ordinary)
	for _, e := range events {
		h.observe(e)
	}
	for _, e := range events {
		if _, sure := h.IsEvidence(e, h.match(e), func(id string) bool { return len(h.found[id]) == 0 }); sure {
			t.Fatalf("%s is behind a rule without findings", e.Sentence())
		}
	}
}

func TestShardsRaiseNoFalseAlarmsFromPartialHistory(t *testing.T) {
	rules, off := mustCompile(t, "").ForShard()
	testkit.Contains(t, fmt.Sprint(off), "new_network_and_client", "idle_token_used", "table_sweep", "volume_sweep",
		"secret_scopes_explored")
	testkit.Lacks(t, fmt.Sprint(off), "mass_deletion", "catalog_deleted", "password_spray")
	shards := []*harness{newHarness(t, rules), newHarness(t, rules)}
	for _, e := range interpreted(company(1).ordinary) {
		file := hash(e.Workspace + e.Time.Format("2006-01-02T15"))
		shards[file%2].observe(e)
	}
	for _, h := range shards {
		n := h.falseAlarms()
		testkit.Equal(t, "pages", n["critical"]+n["high"], 0)
	}
	shards[0].seeMany(50, 100*oneDay, uc+"deleteTable|full_name_arg=a.b.t#|ACTOR=eve@example.com")
	testkit.Contains(t, shards[0].explain("mass_deletion").Sentence, "eve@example.com")
}
