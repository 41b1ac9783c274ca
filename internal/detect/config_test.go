package detect

import (
	"fmt"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestOwnRulesAndChanges(t *testing.T) {
	h := newHarness(t, mustCompile(t, `
admin_groups: [Platform]
exempt: ["*@robots.example.com"]
rules:
  - {id: repeated_failed_logins, threshold: 2}
  - {id: schema_deleted, enabled: false}
  - {id: catalog_deleted, exempt: [Ann@example.com]}
  - {id: hr_read, severity: low, match: [{actions: ["get*"], when: 'catalog == "hr" && p["full_name_arg"] endsWith ".pay"'}]}
  - {id: on_behalf, severity: low, match: [{when: 'run_by == "bob@example.com" && service == "unityCatalog"'}]}
  - {id: fragile, severity: low, match: [{actions: [odd], when: 'int(p.n) > 1'}]}`))
	for _, spec := range []string{
		"accounts|login|STATUS=401", "accounts|login|STATUS=401|ACTOR=ANN@example.com", uc + "deleteSchema", uc + "deleteCatalog",
		uc + "deleteMetastore|ACTOR=a@robots.example.com", "accounts|addPrincipalToGroup|targetGroupName=platform",
		uc + "getTable|full_name_arg=hr.s.pay", uc + "getTable|full_name_arg=it.s.pay", "s|odd|n=x",
		"UNITYCATALOG|listCatalogs|RUN_BY=bob@example.com",
	} {
		h.see(0, spec)
	}
	testkit.Equal(t, "rules", h.fired(), "admin_group_joined hr_read on_behalf repeated_failed_logins")
	h.expect("hr_read", 1, "on two reads")
	testkit.Equal(t, "conditions that failed", len(h.failures), 1)
}

// Each of these was a valid change to a released rule.
func TestEveryReleasedKindOfChangeStillCompiles(t *testing.T) {
	for id := range oneEvent {
		h := newHarness(t, mustCompile(t, "rules: [{id: "+id+", threshold: 2, window: 1h, distinct: [p.n], match: [{actions: [mine]}]}]"))
		h.seeMany(2, 0, "s|mine|n=#")
		h.expect(id, 1, "with a threshold of its own")
	}
	for id := range thresholds {
		h := newHarness(t, mustCompile(t, "rules: [{id: "+id+", threshold: 3, distinct: [], users_only: false, match: [{actions: [mine]}]}]"))
		h.seeMany(3, 0, "s|mine")
		h.expect(id, 1, "with a match of its own")
	}
}

func TestMistakesNameTheRule(t *testing.T) {
	const one, counts, steps = "severity: low, match: [{}], ", "severity: low, match: [{}], threshold: 3, window: 1h, ", "severity: low, window: 1h, "
	for rule, want := range map[string]string{
		`severity: low, match: [{when: "acton == 1"}]`:   "unknown name acton",
		`severity: low, match: [{when: "action"}]`:       "expected bool",
		`severity: low, match: [{outcomes: [failed]}]`:   `outcome "failed"`,
		`severity: grave, match: [{}]`:                   `severity "grave"`,
		`enabled: false`:                                 "no built-in rule",
		one + `threshold: 3`:                             "both a threshold and a window",
		one + `baseline: {times: 2}`:                     "both a threshold and a window",
		one + `threshold: 0, window: 1h`:                 "threshold must be",
		one + `by: planet`:                               `by: "planet"`,
		one + `new: [account.planet]`:                    `new: "planet"`,
		one + `idle: 1h`:                                 "idle must be",
		one + `idle: 30d, by: address`:                   "idle needs",
		one + `sentence: "{who} did"`:                    "{who} is not one of",
		one + `differ: [network, client]`:                "needs a window",
		one + `differ: [network], window: 1h`:            "two fields",
		one + `tests: [{events: [{}]}]`:                  "test 1: it needs fires",
		one + `tests: [{fires: true, events: [{}]}]`:     "event 1 needs a service",
		counts + `distinct: [x]`:                         `distinct: "x"`,
		counts + `routine: [object]`:                     "without a window",
		counts + `baseline: {times: 0.5}`:                "times must be",
		counts + `differ: [network, client]`:             "only one of",
		steps + `steps: [{}]`:                            "step 1: it needs either",
		steps + `steps: [{findings: [nothing]}]`:         `no rule "nothing"`,
		steps + `steps: [{findings: [mine]}]`:            "itself made of findings",
		steps + `steps: [{match: [{}], anywhere: true}]`: "not every step",
	} {
		_, err := compile("rules: [{id: mine, " + rule + "}]")
		testkit.Contains(t, fmt.Sprint(err), `rule "mine"`, want)
	}
}

func TestAWindowTakesDaysAndFractions(t *testing.T) {
	for written, want := range map[string]time.Duration{"7d": 7 * oneDay, "1.5h": 90 * time.Minute} {
		rules := mustCompile(t, "rules: [{id: r, severity: low, threshold: 2, match: [{}], window: "+written+"}]").rules
		testkit.Equal(t, written, rules[len(rules)-1].span, want.Milliseconds())
	}
}

func TestScopeAndLookBack(t *testing.T) {
	rules := mustCompile(t, "rules: [{id: plain, severity: low, threshold: 2, window: 1h, match: [{}]}]")
	for id, want := range map[string]struct {
		scope    Scope
		lookBack time.Duration
	}{
		"catalog_deleted":        {OneEvent, 0},
		"plain":                  {OneActor, oneDay + 3*time.Hour},
		"secret_sweep":           {OneActor, 90 * oneDay},
		"table_sweep":            {WholeAccount, 90 * oneDay},
		"new_network_and_client": {WholeAccount, 90 * oneDay},
		"session_in_two_places":  {WholeAccount, 90 * oneDay},
		"account_takeover":       {WholeAccount, 90 * oneDay},
	} {
		testkit.Equal(t, id, rules.Scope(only(id)), want.scope)
		testkit.Equal(t, id, rules.LookBack(only(id)), want.lookBack)
	}
}

func TestAnOwnRuleKeepsItsMeaningUnderTheNameOfALaterBuiltIn(t *testing.T) {
	const own = ", severity: low, match: [{actions: [mine]}]}]"
	for _, id := range []string{"user_created", "password_spray", "table_sweep", "session_in_two_places", "account_takeover"} {
		h := newHarness(t, mustCompile(t, "rules: [{id: "+id+own))
		h.seeMany(2, 0, "s|mine")
		h.expect(id, 2, "as a rule of one's own")
	}
	for id, c := range thresholds {
		h := newHarness(t, mustCompile(t, "rules: [{id: "+id+", distinct: []"+own))
		h.seeMany(c.threshold, 0, "s|mine")
		h.expect(id, 1, "at the threshold that it inherits")
	}
}
