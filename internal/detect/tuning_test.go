package detect

import (
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestAShownRuleCanBePastedAndStaysTheSame(t *testing.T) {
	for _, config := range []string{"", `
rules:
  - {id: mass_deletion, distinct: [], baseline: {times: 0}, exempt: ["*@robots.example.com"]}
  - {id: schema_deleted, routine: [], fold: [], enabled: false}
  - {id: own, severity: low, threshold: 2, window: 90s, match: [{}], tests: [{fires: false, events: [{service: s, action: a, at: 1d}]}]}`} {
		rules := mustCompile(t, config)
		for _, r := range append(rules.disabled, rules.rules...) {
			shown, err := rules.Show(r.ID)
			testkit.Must(t, err)
			pasted := mustCompile(t, strings.TrimPrefix(shown, "detections:"))
			again, err := pasted.Show(r.ID)
			testkit.Must(t, err)
			testkit.Equal(t, r.ID, again, shown)
			testkit.Equal(t, "warnings on "+r.ID, fmt.Sprint(pasted.Warnings()), "[]")
		}
	}
}

func TestWarningsOfChangesThatFireFarMoreOften(t *testing.T) {
	for change, want := range map[string]string{
		`{id: table_sweep, match: [{when: 'actor != "x"'}]}`:                            "matches every action",
		`{id: catalog_deleted, match: [{services: [unityCatalog]}]}`:                    "matches every action",
		`{id: table_sweep, match: [{when: 'action != "x"', actions: ["**"]}]}`:          "matches every action",
		`{id: access_probing, match: [{outcomes: [denied], actions: ["*"]}]}`:           "matches every action",
		`{id: table_sweep, severity: low, match: [{actions: [getTable]}]}`:              "lost its threshold",
		`{id: new_network_and_client, severity: low, match: [{actions: [tokenLogin]}]}`: "lost its comparison with history",
		`{id: table_sweep, match: [{when: 'action == "getTable"'}]}`:                    "",
		`{id: access_probing, match: [{services: [secrets]}]}`:                          "",
		`{id: mass_deletion, severity: low, match: [{actions: [deleteTable]}]}`:         "",
		`{id: own, severity: low, match: [{}]}`:                                         "",
	} {
		warnings := mustCompile(t, "rules: ["+change+"]").Warnings()
		testkit.Equal(t, "warnings on "+change, len(warnings), min(1, len(want)))
		testkit.Contains(t, fmt.Sprint(warnings), want)
	}
}

func TestAnExceptionOfEverythingGetsAWarning(t *testing.T) {
	for keys, want := range map[string]int{`actors: ["*"]`: 1, "until: 2999-01-01": 1, "until: 2020-01-01": 0, "actors: [a*]": 0} {
		testkit.Equal(t, keys, len(mustCompile(t, `exceptions: [{rules: ["*"], reason: r, `+keys+"}]").Warnings()), want)
	}
}
