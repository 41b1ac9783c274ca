package detect

import (
	"fmt"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const (
	readTable = uc + "generateTemporaryTableCredential|operation=READ|ADDRESS=198.51.100.7|table_full_name="
	connector = "|ACTOR=fivetran-1@example.com"
)

func TestAnExceptionNeedsEveryKeyToMatch(t *testing.T) {
	rules := mustCompile(t, `
exceptions:
  - rules: [catalog_*, schema_deleted]
    actors: ["Fivetran-*"]
    objects: ["tmp_*"]
    networks: [10.1.0.0/16, "2001:db8::1"]
    until: 2026-01-03
    reason: the new connector`)
	const deletion = uc + "deleteCatalog|name_arg=tmp_1|ADDRESS=10.1.2.3:0" + connector
	end := time.Date(2026, 1, 3, 0, 0, 0, 0, time.UTC).Sub(start)
	for _, c := range []struct {
		at     time.Duration
		change string
		want   int
	}{
		{0, "", 0},
		{end - time.Millisecond, "", 0},
		{0, "|ADDRESS=[2001:db8::1]:443", 0},
		{end, "", 1},
		{0, "|ACTOR=ann@example.com", 1},
		{0, "|ACTOR=", 1},
		{0, "|name_arg=sales", 1},
		{0, "|ADDRESS=10.2.2.3", 1},
		{0, "|ADDRESS=", 1},
	} {
		h := newHarness(t, rules)
		e := h.see(c.at, deletion+c.change)
		when := fmt.Sprint("at ", c.at, " with ", c.change)
		h.expect("catalog_deleted", c.want, when)
		testkit.Equal(t, "excepted "+when, h.excepted["catalog_deleted"], 1-c.want)
		_, isEvidence := h.IsEvidence(e, h.match(e), only("catalog_deleted"))
		testkit.Equal(t, "evidence "+when, isEvidence, c.want == 1)
	}
	h := newHarness(t, rules)
	h.see(0, uc+"deleteMetastore|id=tmp_1|ADDRESS=10.1.2.3"+connector)
	h.expect("metastore_deleted", 1, "as a rule that is not named")
}

// The connector stages 90 new tables each night.
func TestAnExceptionHidesNothingElseAndItsEndRaisesNothing(t *testing.T) {
	const exception = `exceptions: [{rules: [table_sweep], actors: ["fivetran-*"], objects: ["sales.zendesk.*"], reason: r`
	for _, removed := range []bool{false, true} {
		config := exception + ", until: 2026-01-19}]"
		if removed {
			config = exception + "}]"
		}
		h := newHarness(t, mustCompile(t, config))
		h.daily(8, 1, readTable+"sales.gold.orders"+connector)
		for day := 8; day < 24; day++ {
			if day == 18 && removed {
				h.restart()
				h.SetRules(mustCompile(t, ""))
			}
			h.seeMany(90, time.Duration(day)*oneDay, readTable+"sales.zendesk.stage_#"+connector)
			if day == 14 {
				h.expect("table_sweep", 0, "on the excepted tables")
				h.seeMany(30, 14*oneDay+time.Hour, readTable+"people.pay.t#"+connector)
				h.expect("table_sweep", 1, "on other tables")
			}
			h.restart()
		}
		h.expect("table_sweep", 1, "after the exception")
		testkit.Equal(t, "events left out", h.excepted["table_sweep"], 10*90)
	}
}

func TestAnExceptionOnACombinedRuleLeavesItsParts(t *testing.T) {
	h := newHarness(t, mustCompile(t, "exceptions: [{rules: [account_takeover], networks: [203.0.113.0/24], reason: r}]"))
	h.daily(8, 1, usualLogin)
	h.see(9*oneDay, oddLogin)
	h.see(9*oneDay, uc+"deleteCatalog|name_arg=sales")
	testkit.Equal(t, "rules", h.fired(), "catalog_deleted "+newPlace)
	testkit.Equal(t, "events left out", h.excepted["account_takeover"], 1)
}

func TestAnExceptedSecurableBringsNoOtherAlong(t *testing.T) {
	const config = `
exceptions: [{rules: [read], objects: ["sales.zendesk.*"], reason: r}]
rules: [{id: read, severity: low, match: [{}]}]`
	for second, want := range map[string]int{"sales.zendesk.b": 0, "people.pay.salaries": 1} {
		h := newHarness(t, mustCompile(t, config))
		e := h.event(0, readTable+"sales.zendesk.a")
		e.MoreSecurables = append(e.MoreSecurables, audit.Securable{Type: "table", Name: second})
		h.observe(e)
		h.expect("read", want, "with "+second)
	}
}

func TestAnExceptionThatIsEditedOrOverHidesNothingElse(t *testing.T) {
	const narrow = `exceptions: [{rules: [table_sweep], objects: ["sales.zendesk.*"], reason: r}]`
	for _, c := range []struct {
		before, after string
		nights        int
	}{
		{narrow, `exceptions: [{rules: [table_sweep], objects: ["sales.zendesk.*", "sales.jira.*"], reason: r}]`, 10},
		{`exempt: ["fivetran-*"]`, narrow, 10},
		{narrow, "", 1},
	} {
		h := newHarness(t, mustCompile(t, c.before))
		h.daily(8, 1, readTable+"sales.gold.orders"+connector)
		for night := range c.nights {
			h.seeMany(90, time.Duration(17-night)*oneDay, readTable+"sales.zendesk.stage_#"+connector)
		}
		h.SetRules(mustCompile(t, c.after))
		h.seeMany(30, 19*oneDay, readTable+"people.pay.t#"+connector)
		h.expect("table_sweep", 1, "after "+c.before+" became "+c.after)
	}
}

func TestAShortExceptionsEndRaisesNothing(t *testing.T) {
	h := newHarness(t, mustCompile(t, `exceptions: [{rules: [table_sweep], objects: ["sales.zendesk.*"], until: 2026-01-11, reason: r}]`))
	h.daily(8, 1, readTable+"sales.gold.orders")
	for day := 8; day < 20; day++ {
		h.seeMany(90, time.Duration(day)*oneDay, readTable+"sales.zendesk.stage_#")
	}
	testkit.Equal(t, "events left out", h.excepted["table_sweep"], 2*90)
	h.expect("table_sweep", 0, "after two nights")
}

func TestAnExemptActorRaisesNoThresholdOfItsNetwork(t *testing.T) {
	const refusal = failedLogin + "|ADDRESS=203.0.113.9|ACTOR="
	h := newHarness(t, mustCompile(t, `exempt: ["scan*"]`))
	h.daily(10, 20, refusal+"scan#@example.com")
	h.seeMany(8, 10*oneDay, refusal+"u#@example.com")
	h.expect("password_spray", 1, "beside the scanner")
}
