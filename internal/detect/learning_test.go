package detect

import (
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// workFor has ann log in and read a table on each of some days.
func (h *harness) workFor(days int, from time.Duration) {
	for day := range days {
		at := from + time.Duration(day)*oneDay
		h.see(at, usualLogin)
		h.see(at, readTable+"sales.gold.orders")
	}
}

// expectWatched wants no finding on ann's usual work of a day, and both on a break-in.
func (h *harness) expectWatched(at time.Duration, when string) {
	h.t.Helper()
	testkit.Equal(h.t, "rules that learn again "+when, fmt.Sprint(h.Relearning(), h.LearningLeft()), "[] 0s")
	h.expectCatches(at, when)
}

// expectCatches is expectWatched, but lets other rules learn.
func (h *harness) expectCatches(at time.Duration, when string) {
	h.t.Helper()
	h.workFor(1, at)
	testkit.Equal(h.t, "rules that fire on the usual "+when, h.fired(), "")
	h.see(at, oddLogin)
	h.seeMany(40, at, readTable+"people.pay.t#")
	h.expect(newPlace, 1, when)
	h.expect("table_sweep", 1, when)
}

func TestTuningKeepsTheHistory(t *testing.T) {
	for _, tuning := range []string{
		"rules: [{id: table_sweep, threshold: 35}]",
		"rules: [{id: table_sweep, window: 6h, baseline: {times: 5}}]",
		`rules: [{id: table_sweep, match: [{actions: [generateTemporary*], when: 'catalog != "tmp"'}]}]`,
		"rules: [{id: new_network_and_client, match: [{actions: [tokenLogin]}], severity: critical, new: [network], fold: [network]}]",
		"rules: [{id: table_sweep, users_only: true}]",
		"rules: [{id: table_sweep, exempt: [bob@example.com]}]",
		`exceptions: [{rules: ["*"], objects: ["tmp.*"], reason: r}]`,
	} {
		for _, isReload := range []bool{false, true} {
			h := newHarness(t, mustCompile(t, ""))
			h.workFor(9, 0)
			if isReload {
				h.SetRules(mustCompile(t, tuning))
			} else {
				h.Rules = mustCompile(t, tuning)
				h.restart()
			}
			h.expectWatched(9*oneDay, "after "+tuning)
		}
	}
}

func TestAnExemptActorStillTeachesTheHistory(t *testing.T) {
	h := newHarness(t, mustCompile(t, "exempt: [ann@*]"))
	h.workFor(9, 0)
	h.daily(9, 60, uc+"deleteTable|full_name_arg=etl.tmp.stage_#")
	testkit.Equal(t, "events counted as excepted", len(h.excepted), 0)
	h.Rules = mustCompile(t, "")
	h.restart()
	h.seeMany(60, 9*oneDay, uc+"deleteTable|full_name_arg=etl.tmp.stage_#")
	h.expectWatched(9*oneDay, "without the exemption")
}

func TestOnlyTheRuleThatRemembersSomethingNewLearnsAgain(t *testing.T) {
	for tuning, want := range map[string]string{
		"{id: table_sweep, new: [container]}":        "table_sweep false",
		"{id: table_sweep, distinct: [catalog]}":     "table_sweep false",
		"{id: schema_deleted, routine: [object]}":    "schema_deleted false",
		"{id: secret_harvesting, users_only: false}": "secret_harvesting true",
	} {
		h := newHarness(t, mustCompile(t, ""))
		h.workFor(9, 0)
		h.SetRules(mustCompile(t, "rules: ["+tuning+"]"))
		h.restart()
		learning := h.Relearning()
		testkit.Equal(t, "rules that learn after "+tuning, len(learning), 1)
		testkit.Equal(t, tuning, fmt.Sprint(strings.Join(learning[0].Rules, ","), " ", learning[0].OnlyOthers), want)
		h.workFor(1, 9*oneDay)
		h.see(9*oneDay, oddLogin)
		testkit.Equal(t, "rules that fire after "+tuning, h.fired(), newPlace)
	}
}

func TestARuleThatWasOffLearnsAgainOnlyAfterAWeek(t *testing.T) {
	for _, daysOff := range []int{2, 8} {
		h := newHarness(t, mustCompile(t, ""))
		h.workFor(9, 0)
		h.SetRules(mustCompile(t, "rules: [{id: table_sweep, enabled: false}]"))
		h.workFor(daysOff, 9*oneDay)
		h.restart()
		h.SetRules(mustCompile(t, ""))
		if daysOff < learningDays {
			h.expectWatched(11*oneDay, "after two days off")
		} else {
			testkit.Contains(t, fmt.Sprint(h.Relearning()), "table_sweep")
		}
	}
}

func TestAShorterWindowDropsTheHabitOfTheLongerOne(t *testing.T) {
	const change = "clusters|changeClusterAcl"
	h := newHarness(t, mustCompile(t, "rules: [{id: permission_change_burst, window: 24h, baseline: {times: 3}}]"))
	for hour := range 9 * 24 {
		h.seeMany(2, time.Duration(hour)*time.Hour, change)
	}
	h.SetRules(mustCompile(t, "rules: [{id: permission_change_burst, baseline: {times: 3}}]"))
	clear(h.found)
	h.seeMany(25, 10*oneDay, change)
	h.expect("permission_change_burst", 1, "at the threshold")
}

// The release with state format 2 wrote this ledger. On 9 days from the start ann did as in workFor, and another
// actor deleted 60 tables. A job's compute logged in from 192.0.2.1 on each, and a thief from 203.0.113.1 on the last.
func releasedHistory(t *testing.T, config string) *harness {
	t.Helper()
	packed, err := gzip.NewReader(strings.NewReader(testkit.ReadFile(t, "testdata/format-2.db.gz")))
	testkit.Must(t, err)
	content, err := io.ReadAll(packed)
	testkit.Must(t, err)
	dir := t.TempDir()
	testkit.WriteFile(t, dir, "ledger.db", content)

	h := newHarness(t, mustCompile(t, config))
	h.ledger, err = ledger.Open(dir, ledger.Shard{Count: 1})
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, h.ledger.Close()) })
	testkit.Must(t, h.ledger.View(func(tx *ledger.Tx) { h.Engine = Load(tx, h.Rules, h.policy) }))
	return h
}

func TestTheUpgradeKeepsTheHistory(t *testing.T) {
	released := strings.Fields(testkit.ReadFile(t, "testdata/released-rules.txt"))
	for _, config := range []string{"", "rules: [{id: table_sweep, match: [{actions: [generateTemporary*]}]}]"} {
		for restarts := range 2 {
			h := releasedHistory(t, config)
			for range restarts {
				h.restart()
			}
			h.see(9*oneDay, oddLogin+"|ADDRESS=192.0.2.9|AGENT=spark/1")
			h.seeMany(60, 9*oneDay, uc+"deleteTable|full_name_arg=etl.tmp.stage_#|ACTOR=cleaner@example.com")
			learning := h.Relearning()
			testkit.Equal(t, "messages about the new rules", len(learning), 1)
			for _, id := range learning[0].Rules {
				testkit.Equal(t, id+" was released, and learns again", slices.Contains(released, id), false)
			}
			h.expectCatches(9*oneDay, "after the upgrade with "+config)
			testkit.Contains(t, h.explain(newPlace).Sentence, "in 9 days")
		}
	}
	h := releasedHistory(t, "rules: [{id: new_action, severity: low, new: [action], match: [{}]}]")
	testkit.Contains(t, fmt.Sprint(h.Relearning()), " new_action", " new_network ", "] 2026-01-16 00:00:00 +0000 UTC false}")
}

func TestAChangeThatIsTakenBackLosesNoHistory(t *testing.T) {
	for _, mistake := range []string{"severity: high, match: [{actions: [getTable]}]", "new: [securable]", "distinct: [securable]"} {
		h := newHarness(t, mustCompile(t, ""))
		h.workFor(9, 0)
		h.SetRules(mustCompile(t, "rules: [{id: table_sweep, "+mistake+"}]"))
		h.workFor(1, 9*oneDay)
		h.restart()
		h.SetRules(mustCompile(t, ""))
		h.expectWatched(10*oneDay, "after "+mistake)
	}
}

func TestASlightlyShorterWindowKeepsAHabitWhoseEventsHaveExpired(t *testing.T) {
	const deletion = uc + "deleteTable|full_name_arg=etl.tmp.stage_#"
	h := newHarness(t, mustCompile(t, ""))
	h.workFor(30, 0)
	h.seeMany(100, 15*oneDay, deletion)
	h.Expire(start.Add(25 * oneDay))
	clear(h.found)
	h.SetRules(mustCompile(t, "rules: [{id: mass_deletion, window: 23h}]"))
	h.seeMany(100, 30*oneDay, deletion)
	h.expect("mass_deletion", 0, "on the job's next run")
}
