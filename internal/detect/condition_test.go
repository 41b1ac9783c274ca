package detect

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func ruleWhen(condition string) string {
	return fmt.Sprintf("rules: [{id: r, severity: low, match: [{when: %q}]}]", condition)
}

func TestAFailureQuotesTheConditionAndNoValue(t *testing.T) {
	for _, condition := range []string{
		"int(p.text) > 1", "float(p.text) > 1", "date(p.text) > now()", `duration(p.text) > duration("1s")`,
		`action matches p.text`, `timezone(p.text) != nil`, `fromJSON(p.text).a == 1`, `any([1], int(p.text) > #)`,
	} {
		h := newHarness(t, mustCompile(t, ruleWhen(condition)))
		h.see(0, "s|a|text=(hunter2")
		testkit.Equal(t, "failures of "+condition, len(h.failures), 1)
		testkit.Contains(t, h.failures[0].Err.Error(), "at line 1, column", "`"+condition+"`")
		testkit.Lacks(t, h.failures[0].Err.Error(), "hunter2")
	}
}

func TestLoopsKeepTheirMeaningUnderTheTimeChecks(t *testing.T) {
	for _, condition := range []string{
		"any(1..200, # == 200) && all(1..3, # > 0) && none(1..3, # > 3)",
		"len(filter(1..9, # > 6)) == 3 && sum(map(1..3, # * 2)) == 12 && reduce(1..3, #acc + #, 0) == 6",
		`any(split("a,b", ","), # == "b") || any(split("a,b", ","), # == "c")`,
	} {
		h := newHarness(t, mustCompile(t, ruleWhen(condition)))
		h.see(0, "s|a")
		h.expect("r", 1, "on "+condition)
	}
}

func TestAConditionThatWouldRunForHoursIsCutShort(t *testing.T) {
	const condition = `let w = split(p.text, " "); any(w, any(w, any(w, # == "absent")))`
	h := newHarness(t, mustCompile(t, ruleWhen(condition)))
	h.see(0, uc+"deleteCatalog|name_arg=a|text="+strings.Repeat("word ", 10_000))
	testkit.Equal(t, "it is too slow", len(h.failures) == 1 && errors.Is(h.failures[0].Err, errTooSlow), true)
	h.see(0, "s|a|text=absent")
	testkit.Equal(t, "rules", h.fired(), "catalog_deleted r")
}

func TestABudgetBoundsTheMeanTimeOfAnEvent(t *testing.T) {
	const events = 100_000
	for cost, wantAll := range map[time.Duration]bool{200 * time.Microsecond: true, 50 * time.Millisecond: false} {
		var b budget
		now, admitted := start, 0
		for range events {
			if b.admit(now) {
				admitted++
				b.charge(cost)
				now = now.Add(cost)
			}
		}
		testkit.Equal(t, fmt.Sprint("all are admitted at ", cost), admitted == events, wantAll)
		testkit.Equal(t, fmt.Sprint("the mean at ", cost, " is bounded"), now.Sub(start)/events < 2*earnedPerEvent, true)
		testkit.Equal(t, "it runs again after a quiet minute", b.admit(now.Add(time.Minute)), true)
	}
}
