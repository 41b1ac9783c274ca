package detect

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// everyKind has small thresholds and short windows, so that random events are always near a rule's edge.
const everyKind = `
exceptions:
  - {rules: [habit, steps, combined, sum], actors: ["u0@*"], objects: [t.s.o1, t.s.o2], until: 2026-01-10T12:00:00Z, reason: a test}
rules:
  - {id: each, severity: low, kind: origin, weight: 30, match: [{actions: [rare]}]}
  - {id: folded, severity: low, fold: [object], match: [{actions: [rare]}]}
  - {id: novel, severity: low, kind: access, weight: 25, rare_weight: 35, new: [network, client], routine: [object], match: [{actions: [a], has: [network]}]}
  - {id: plain, severity: low, kind: rights, weight: 20, threshold: 4, window: 1h, match: [{actions: [a]}]}
  - {id: values, severity: low, kind: way_out, weight: 30, threshold: 4, window: 5h, distinct: [object], match: [{actions: [b]}]}
  - {id: days, severity: low, threshold: 12, window: 2d, distinct: [object], match: [{actions: [c]}]}
  - {id: spray, severity: low, by: network, threshold: 3, window: 2h, distinct: [actor], match: [{actions: [c]}]}
  - {id: habit, severity: high, kind: destruction, threshold: 3, window: 24h, distinct: [object], baseline: {times: 1.2, or_new: [object]}, match: [{actions: [b]}]}
  - {id: places, severity: low, kind: origin, weight: 40, by: session, window: 3h, differ: [network, client], match: [{actions: [c]}]}
  - id: steps
    severity: low
    kind: concealment
    window: 2h
    steps: [{match: [{actions: [rare]}]}, {match: [{actions: [b]}], threshold: 2, distinct: [object]}, {match: [{actions: [a]}], threshold: 2}]
  - id: shared
    severity: low
    by: address
    window: 1h
    steps: [{match: [{actions: [a]}], threshold: 2, distinct: [actor]}, {match: [{actions: [rare]}], anywhere: true}]
  - {id: sum, severity: high, window: 2h, sum: {score: 90}}
  - {id: graver, severity: critical, window: 1h, sum: {score: 170, kinds: 2, needs: {origin: 30}}}
  - {id: undone, severity: low, window: 1h, same: [object], steps: [{match: [{actions: [a]}]}, {match: [{actions: [rare]}]}]}
  - {id: combined, severity: low, window: 1h, steps: [{findings: [folded, places]}, {findings: [values, habit, steps]}]}
  - {id: several, severity: low, window: 3h, steps: [{findings: [folded, novel, plain, values, steps], distinct: [rule], threshold: 3}]}
  - {id: counted, severity: low, window: 3h, steps: [{findings: [plain, values, habit, places], threshold: 3}]}`

// randomDays returns two weeks of events in time order. Many share their millisecond, or lie close to midnight.
func randomDays(h *harness, random *rand.Rand) (events []*audit.Event) {
	midnight := start.Truncate(oneDay).Sub(start)
	for day := range 14 {
		for range 4 + random.IntN(16) {
			centre := time.Duration(day)*oneDay + time.Duration(random.IntN(24))*time.Hour
			actor, place := random.IntN(3), random.IntN(2+day/2)
			for range 1 + random.IntN(12) {
				action := []string{"a", "a", "b", "b", "b", "c", "c", "rare"}[random.IntN(8)]
				spec := fmt.Sprintf("s|%s|path=t.s.o%d|ACTOR=u%d@example.com|ADDRESS=198.51.%d.1|AGENT=%c|SESSION=%d",
					action, random.IntN(4+2*day), actor, place, 'k'+place, day/2)
				events = append(events, h.event(midnight+centre+time.Duration(random.IntN(24)-12)*10*time.Minute, spec))
			}
		}
		login := fmt.Sprintf("%s|ACTOR=job#@example.com|ADDRESS=198.51.%d.1", computeLogin, day/5)
		events = append(events, h.event(midnight+time.Duration(day)*oneDay+12*time.Hour, login))
	}
	slices.SortStableFunc(events, func(a, b *audit.Event) int { return a.Time.Compare(b.Time) })
	return events
}

// shuffledDays returns the events of each day in a random order.
func shuffledDays(events []*audit.Event, random *rand.Rand) []*audit.Event {
	events = slices.Clone(events)
	random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	slices.SortStableFunc(events, func(a, b *audit.Event) int { return a.Time.Truncate(oneDay).Compare(b.Time.Truncate(oneDay)) })
	return events
}

// ids lists the findings as they were raised. One that was raised twice is there twice.
func (h *harness) ids() (ids []string) {
	for _, f := range slices.Concat(slices.Collect(maps.Values(h.found))...) {
		ids = append(ids, fmt.Sprint(f.Rule.ID, " ", f.Time.Format(time.DateOnly), " ", f.id(privacy.NewPolicy(privacy.Safe, nil))))
	}
	slices.Sort(ids)
	return ids
}

// finalTexts lists all that a report would show of the findings.
func (h *harness) finalTexts() (texts []string) {
	policy := privacy.NewPolicy(privacy.Safe, nil)
	for _, f := range slices.Concat(slices.Collect(maps.Values(h.found))...) {
		texts = append(texts, fmt.Sprint(f.Explain(policy)))
	}
	slices.Sort(texts)
	return texts
}

func expectSame(t *testing.T, what string, got, want []string) {
	t.Helper()
	if slices.Equal(got, want) {
		return
	}
	without := func(a, b []string) string {
		return strings.Join(slices.DeleteFunc(slices.Clone(a), func(line string) bool { return slices.Contains(b, line) }), "\n")
	}
	t.Fatalf("%s: %d and not %d\nextra:\n%s\nmissing:\n%s", what, len(got), len(want), without(got, want), without(want, got))
}

// expectAnyOrder returns the harness that has read the events in time order.
func expectAnyOrder(t *testing.T, rules *Rules, events []*audit.Event, seed uint64) *harness {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 3))
	inOrder, shuffled, restarted := newHarness(t, rules), newHarness(t, rules), newHarness(t, rules)
	inOrder.KeepFinal()
	shuffled.KeepFinal()
	for _, e := range events {
		inOrder.observe(e)
	}
	for _, e := range shuffledDays(events, random) {
		shuffled.observe(e)
	}
	for _, e := range shuffledDays(events, random) {
		restarted.observe(e)
		if random.IntN(len(events)) < 20 {
			restarted.Expire(e.Time.Truncate(oneDay).Add(-6 * oneDay))
		}
		if random.IntN(len(events)) < 10 {
			restarted.restart()
		}
	}
	for _, h := range []*harness{inOrder, shuffled} {
		for _, f := range h.Final() {
			h.found[f.Rule.ID] = append(h.found[f.Rule.ID], f)
		}
	}
	want := inOrder.ids()
	expectSame(t, fmt.Sprint("ids without repeats, seed ", seed), slices.Compact(slices.Clone(want)), want)
	expectSame(t, fmt.Sprint("ids when shuffled, seed ", seed), shuffled.ids(), want)
	expectSame(t, fmt.Sprint("ids with restarts, seed ", seed), restarted.ids(), want)
	expectSame(t, fmt.Sprint("final findings, seed ", seed), shuffled.finalTexts(), inOrder.finalTexts())
	return inOrder
}

func TestEveryKindOfRuleGivesTheSameFindingsInAnyOrderOfADay(t *testing.T) {
	rules := mustCompile(t, everyKind)
	fired := map[string]bool{}
	for seed := range 15 * *seeds {
		events := randomDays(newHarness(t, rules), rand.New(rand.NewPCG(seed, 4)))
		for id := range expectAnyOrder(t, rules, events, seed).found {
			fired[id] = true
		}
	}
	for _, r := range rules.rules[slices.IndexFunc(rules.rules, func(r *rule) bool { return r.ID == "each" }):] {
		testkit.Equal(t, r.ID+" has fired", fired[r.ID], true)
	}
}

func TestTheBuiltInRulesGiveTheSameFindingsInAnyOrderOfADay(t *testing.T) {
	rules := mustCompile(t, "")
	for seed := range *seeds {
		h := expectAnyOrder(t, rules, interpreted(company(seed).all), seed)
		testkit.Contains(t, h.fired(), "account_takeover", "password_spray", "session_in_two_places")
	}
}

func TestAnIDHidesItsActorBehindThePseudonymKey(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.seeMany(5, 0, failedLogin)
	f := h.found["repeated_failed_logins"][0]
	ids := map[string]bool{}
	for _, key := range []string{"", "the first key, long enough", "the second key, long enough"} {
		ids[f.id(privacy.NewPolicy(privacy.Safe, []byte(key)))] = true
		ids[f.id(privacy.NewPolicy(privacy.None, []byte(key)))] = true
	}
	testkit.Equal(t, "different ids", len(ids), 3)
}

func TestFindingsThatAreHeldBackAreBoundedAndAllComeOut(t *testing.T) {
	const findings = 2000
	h := newHarness(t, mustCompile(t, ""))
	h.KeepFinal()
	h.seeMany(findings, 0, uc+"deleteCatalog|name_arg=c#|comment="+strings.Repeat("x", 20_000))
	testkit.Equal(t, "bounded", len(h.Final())*20_000 < maxHeldBytes, true)
	h.expect("catalog_deleted", findings-len(h.Final()), "besides those held")
}
