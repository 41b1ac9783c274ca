package detect

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const severalSigns = "several_warning_signs"

// ownSigns feeds the built-in sums. Each rule fires on the action that is its id.
const ownSigns = `
rules:
  - {id: look, severity: none, kind: discovery, weight: 20, match: [{actions: [look]}], told_as: "looked at {object}"}
  - {id: peek, severity: none, kind: access, weight: 25, match: [{actions: [peek]}]}
  - {id: start, severity: none, kind: resources, weight: 25, match: [{actions: [start]}]}
  - {id: take, severity: none, kind: way_out, weight: 40, match: [{actions: [take]}], told_as: "took {object} from {address}"}
  - {id: copy, severity: low, kind: way_out, weight: 40, match: [{actions: [copy]}]}
  - {id: hide, severity: none, kind: concealment, weight: 40, match: [{actions: [hide]}], told_as: hid it}
  - {id: seize, severity: none, kind: rights, weight: 60, match: [{actions: [seize]}]}
  - {id: stay, severity: none, kind: persistence, weight: 60, match: [{actions: [stay]}]}
  - {id: enter, severity: high, kind: origin, threshold: 1, window: 1h, match: [{actions: [enter]}]}
  - {id: wipe, severity: high, kind: destruction, threshold: 1, window: 1h, match: [{actions: [wipe]}]}
  - {id: sweep, severity: high, kind: access, threshold: 1, window: 1h, match: [{actions: [sweep]}]}
  - {id: plain, severity: medium, match: [{actions: [plain]}]}
`

// play observes steps such as "take@26h", and restarts after each. The actor has been at work for a week.
func (h *harness) play(steps string) {
	for day := -learningDays; day < 0; day++ {
		h.see(time.Duration(day)*oneDay, "jobs|get|ADDRESS=203.0.113.9")
	}
	for step := range strings.FieldsSeq(steps) {
		action, after, _ := strings.Cut(step, "@")
		var at Window
		if after != "" {
			testkit.Must(h.t, at.UnmarshalText([]byte(after)))
		}
		h.see(time.Duration(at), "notebook|"+action+"|path=/Users/bob@example.com/pay|ADDRESS=203.0.113.9")
		h.restart()
	}
}

func TestHowSignsAddUp(t *testing.T) {
	rules := mustCompile(t, ownSigns)
	for steps, want := range map[string]string{
		"look take hide":                               severalSigns,
		"take hide":                                    "",
		"look take copy plain":                         "copy plain",
		"take take@1m take@2h take@5h take@8h":         "",
		"take take@1d take@2d":                         "",
		"take take@1d take@2d take@3d":                 severalSigns,
		"take take@3d take@6d take@7d":                 "",
		"look take@7h hide@7h":                         "",
		"look look@2h take@7h hide@7h":                 severalSigns,
		"look look@1d take@2d hide@2d":                 severalSigns,
		"take seize@1d look@1d":                        severalSigns,
		"take hide@1d take@2d peek@3d peek@4d peek@5d": "",
		"look peek start take":                         "",
		"peek start seize":                             severalSigns,
		"wipe take":                                    "wipe",
		"enter look":                                   "enter",
		"enter take":                                   "account_takeover enter",
		"enter take@7h":                                "enter",
		"wipe sweep":                                   "grave_incident sweep wipe",
		"wipe wipe@1d wipe@2d wipe@3d wipe@4d":         "wipe",
		"enter enter@3d":                               "enter",
		"enter wipe":                                   "account_takeover enter wipe",
	} {
		h := newHarness(t, rules)
		h.play(steps)
		testkit.Equal(t, steps, h.fired(), want)
	}
}

func TestOneIncidentIsOneFindingOfASum(t *testing.T) {
	rules := mustCompile(t, ownSigns)
	for steps, want := range map[string]int{
		"take seize stay@1h hide@2h":                     1,
		"take@13h seize@13h stay@15h hide@15h":           1, // across midnight
		"take seize take@1d seize@1d take@9d seize@9d":   1,
		"take seize stay@2d hide@2d":                     2,
		"take seize take@15d seize@15d":                  2,
		"wipe take take@1d seize@1d":                     0,
		"take wipe@2d take@12d seize@12d":                1, // The page is of another matter.
		"take seize wipe@1d take@3d seize@3d":            1,
		"wipe@13h hide@15h seize@15h hide@24h seize@24h": 1,
		"wipe@13h hide@24h seize@24h hide@15h seize@15h": 1,
		"wipe@13h hide@15h seize@15h seize@24h hide@24h": 1,
	} {
		h := newHarness(t, rules)
		h.play(steps)
		h.expect(severalSigns, want, steps)
	}
}

func TestANightlyJobDoesNotAddUpForGood(t *testing.T) {
	for earlierDays, want := range map[int]int{0: 0, 10: 1} {
		h := newHarness(t, mustCompile(t, ownSigns))
		h.daily(earlierDays, 1, "jobs|get")
		for night := range 60 {
			h.see(time.Duration(earlierDays+night)*oneDay, "jobs|hide")
		}
		h.expect(severalSigns, want, fmt.Sprint("for a job that begins after ", earlierDays, " days"))
	}
}

func TestAStolenCredentialStaysASignOverMidnight(t *testing.T) {
	const thief = logIn + atNewPlace + "|AGENT=curl/8"
	h := settled(t, mustCompile(t, ""))
	h.see(settledDays*oneDay+10*time.Hour, thief)
	h.see(settledDays*oneDay+18*time.Hour, thief)
	h.seeMany(30, settledDays*oneDay+19*time.Hour, readTable+"people.pay.t#")
	h.expect("account_takeover", 1, "on the next morning")
}

func TestANewSeverityLeavesTheSumsAsTheyAre(t *testing.T) {
	for _, tuning := range []string{
		"{id: account_takeover, severity: high}",
		"{id: new_network_and_client, severity: medium}",
		"{id: new_network_and_client, severity: critical}",
	} {
		h := settled(t, mustCompile(t, "rules: ["+tuning+"]"))
		h.then(append(times(30, readTable+"people.pay.t#"), logIn+atNewPlace+"|AGENT=curl/8"))
		h.expect("account_takeover", 1, "with "+tuning)
	}
}

func TestAPageTellsEachStepWithItsTime(t *testing.T) {
	h := newHarness(t, mustCompile(t, ownSigns))
	h.play("take take@1d look@48h2m hide@48h20m")
	x := h.explain(severalSigns)
	testkit.Equal(t, "the sentence", x.Sentence, "Several warning signs gathered on one actor: ann@example.com "+
		"took notebook /Users/bob@example.com/pay from 203.0.113.9 (Jan 1, 09:58 UTC; the like again on Jan 2); "+
		"looked at notebook /Users/bob@example.com/pay (Jan 3, 10:00); and hid it (10:18).")
	testkit.Equal(t, "events", len(x.EventIDs), 4)
	testkit.Equal(t, "evidence", x.EvidenceFlags(),
		"--rule several_warning_signs --since 2025-12-31T00:00:00Z --until 2026-01-04T00:00:00Z --user ann@example.com")
}

func TestAStoryTellsARefusalFromADeed(t *testing.T) {
	h := newHarness(t, mustCompile(t, ownSigns))
	h.see(0, "s|hide|STATUS=403")
	h.see(time.Minute, "s|hide")
	h.see(2*time.Minute, "s|seize")
	testkit.Contains(t, h.explain(severalSigns).Sentence, "hid it, but without success (Jan 1, 09:58 UTC); hid it (09:59); and")
}

func TestAStoryTellsEachEventOnce(t *testing.T) {
	h := settled(t, mustCompile(t, ""))
	h.then([]string{uc + "createExternalLocation|name=spare|url=s3://elsewhere", uc + "deleteExternalLocation|name_arg=spare", command + "drop mask"})
	sentence := h.explain(severalSigns).Sentence
	testkit.Contains(t, sentence, "made and undid a change to external location spare")
	testkit.Lacks(t, sentence, "its first action of that kind")
}

func TestASumSaysItsScoreAndWarnsOfAUselessWeight(t *testing.T) {
	rules := mustCompile(t, "rules: [{id: password_spray, weight: 50}]")
	testkit.Equal(t, "the first sum", rules.sums[0].FiresOn(), "signs that add up to 100")
	testkit.Contains(t, fmt.Sprint(rules.Warnings()), "weight has no effect")
}

func TestAStoryIsStoredAsItIsShown(t *testing.T) {
	policy := privacy.NewPolicy(privacy.Safe, []byte("a key of sixteen bytes or more"))
	h := newHarness(t, mustCompile(t, ownSigns))
	h.policy = policy
	h.play("take seize")
	testkit.Contains(t, h.found[severalSigns][0].Explain(policy).Sentence, "took notebook /Users/id-", " from ip-")
	testkit.Must(t, h.ledger.View(func(tx *ledger.Tx) {
		var stored dossier
		for _, value := range tx.From(h.dossiers.table, "") {
			stored.decode(value)
		}
		testkit.Contains(t, fmt.Sprint(stored.signs), "took notebook")
		testkit.Lacks(t, fmt.Sprint(stored.signs), "@example.com", "203.0.113")
	}))
}

func TestWordsFromBeforeAChangeOfTheRedactionAreNotShown(t *testing.T) {
	h := newHarness(t, mustCompile(t, ownSigns))
	h.play("take")
	h.policy = privacy.NewPolicy(privacy.Safe, []byte("a key of sixteen bytes or more"))
	h.play("seize@1m")
	sentence := h.found[severalSigns][0].Explain(h.policy).Sentence
	testkit.Contains(t, sentence, "set off the rule take (Jan 1, 09:58 UTC)")
	testkit.Lacks(t, sentence, "@example.com", "203.0.113")
}

func TestTuningTheSums(t *testing.T) {
	for tuning, want := range map[string]string{
		"": "account_takeover enter grave_incident " + severalSigns,
		"  - {id: " + severalSigns + ", sum: {score: 200}}":                              "account_takeover enter grave_incident",
		"  - {id: account_takeover, steps: [{findings: [wipe]}]}":                        "enter grave_incident " + severalSigns,
		"exceptions: [{rules: [grave_incident], networks: [203.0.113.0/24], reason: r}]": "account_takeover enter " + severalSigns,
		"exceptions: [{rules: [seize, stay], actors: [ann*], reason: r}]":                "account_takeover enter",
	} {
		h := newHarness(t, mustCompile(t, ownSigns+tuning))
		h.play("enter take seize stay")
		testkit.Equal(t, tuning, h.fired(), want)
	}
}

func TestANewScoreKeepsTheRestOfASum(t *testing.T) {
	for sum, want := range map[string]int{"{score: 90}": 0, "{score: 90, needs: {origin: 0}}": 1} {
		h := newHarness(t, mustCompile(t, ownSigns+"  - {id: account_takeover, sum: "+sum+"}"))
		h.play("take seize")
		h.expect("account_takeover", want, "with "+sum)
	}
}

func TestAnOlderRuleWithStepsMayHaveTheIDOfANewBuiltInOne(t *testing.T) {
	h := newHarness(t, mustCompile(t, "rules: [{id: grant_to_self, severity: low, window: 1h, steps: [{match: [{actions: [a]}]}, {match: [{actions: [b]}]}]}]"))
	h.play("a b@1m")
	h.expect("grant_to_self", 1, "after both steps")
}

func TestAnActorsSignsAreBounded(t *testing.T) {
	h := newHarness(t, mustCompile(t, ownSigns))
	h.daily(3*maxSigns, 1, "s|look")
	d := h.dossiers.find(unnamed, hash("ann@example.com"))
	testkit.Equal(t, "signs", len(d.signs), maxSigns)
	h.Expire(start.Add((3*maxSigns + 22) * oneDay))
	testkit.Equal(t, "bytes after they have expired", h.dossiers.size, 0)
}

func TestWrongSignsAndSumsAreRefused(t *testing.T) {
	for rule, want := range map[string]string{
		"{id: a, severity: none, match: [{}]}":                                      "it needs a kind",
		"{id: a, severity: low, kind: wayout, match: [{}]}":                         "did you mean way_out?",
		"{id: a, severity: low, kind: access, weight: 101, match: [{}]}":            "from 0 to 100",
		"{id: a, severity: low, sum: {score: 10}}":                                  "needs a window",
		"{id: a, severity: low, window: 1h, sum: {score: 0}}":                       "at least 1",
		"{id: account_takeover, sum: {score: 1, needs: {orign: 1}}}":                "did you mean origin?",
		"{id: account_takeover, sum: {except_kinds: [origin]}}":                     "it can never fire",
		"{id: a, severity: low, unless: [a], match: [{}]}":                          "must stand before",
		"{id: a, severity: low, new_for: 7d, match: [{}]}":                          "new_for needs new",
		"{id: a, severity: low, match: [{lacks: [own_shema]}]}":                     "did you mean own_schema?",
		"{id: a, severity: low, window: 1h, steps: [{findings: [grave_incident]}]}": "itself made of findings",
	} {
		_, err := compile("rules: [" + rule + "]")
		testkit.Contains(t, fmt.Sprint(err), want)
	}
}
