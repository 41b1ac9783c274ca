package detect

import (
	"fmt"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const (
	newPlace   = "new_network_and_client"
	usualLogin = "accounts|tokenLogin|tokenId=t1|ADDRESS=198.51.100.7|AGENT=cli/1.0"
	oddLogin   = "accounts|tokenLogin|tokenId=t1|ADDRESS=203.0.113.9|AGENT=python-requests/2.32"
)

func TestANewNetworkAndClientTogether(t *testing.T) {
	rules := mustCompile(t, "")
	for change, want := range map[string]int{
		"":                                1,
		"|ADDRESS=[2001:db8:1::9]:443":    1,
		"|tokenId=t2":                     1,
		"|ADDRESS=198.51.100.200":         0,
		"|AGENT=cli/2.0":                  0,
		"|AGENT=unknown":                  0,
		"|ADDRESS=":                       0,
		"|ADDRESS=10.1.2.3":               0,
		"|ADDRESS=100.64.0.9":             0,
		"|ADDRESS=192.0.2.99":             0,
		"|STATUS=401":                     0,
		"|ACTOR=bob@example.com|tokenId=": 0,
	} {
		h := newHarness(t, rules)
		h.computeFrom("192.0.2.1")
		h.daily(8, 1, usualLogin)
		h.restart()
		h.see(9*oneDay, oddLogin+change)
		h.expect(newPlace, want, "with "+change)
	}
}

func TestANewValueMakesOneFindingAndIsThenKnown(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.daily(27, 1, usualLogin)
	for hour := range 72 {
		h.see(27*oneDay+time.Duration(hour)*time.Hour, oddLogin)
	}
	h.expect(newPlace, 1, "in three days")
	testkit.Contains(t, h.explain(newPlace).Sentence, "ann@example.com came from 203.0.113.0/24 with python-requests", "in 27 days")
}

func TestLearningTakesSevenDaysWithEventsAlsoForARuleThatIsAddedLater(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	testkit.Equal(t, "at the start", h.LearningLeft(), 7*oneDay)
	h.daily(6, 1, usualLogin)
	h.see(5*oneDay, oddLogin)
	h.restart()
	testkit.Equal(t, "after five days", h.LearningLeft(), 2*oneDay)
	h.see(9*oneDay, usualLogin)
	testkit.Equal(t, "after a gap", h.LearningLeft(), oneDay)
	h.see(10*oneDay, usualLogin)
	testkit.Equal(t, "on the eighth day with events", h.LearningLeft(), 0)
	testkit.Equal(t, "rules that learn apart", len(h.Relearning()), 0)

	h.restart()
	h.Rules = mustCompile(t, "rules: [{id: new_action, severity: low, new: [action], match: [{}]}]")
	h.restart()
	testkit.Equal(t, "with a new rule", h.LearningLeft(), 7*oneDay)
	testkit.Equal(t, "what is said of it", fmt.Sprint(h.Relearning()), "[{[new_action] 2026-01-18 00:00:00 +0000 UTC false}]")
	for day := range 6 {
		h.see(time.Duration(11+day)*oneDay, usualLogin)
		h.see(time.Duration(11+day)*oneDay, "jobs|action#")
		h.restart()
	}
	testkit.Equal(t, "rules that fired", h.fired(), "")
	h.see(17*oneDay, "jobs|create")
	h.expect("new_action", 1, "on the day that was said")
}

func TestAnEventWithAWrongDateIsOneDayOfHistory(t *testing.T) {
	rules := mustCompile(t, "")
	const read = uc + "generateTemporaryTableCredential|operation=READ|table_full_name=a.b.t#"
	h := newHarness(t, rules)
	h.see(-60*oneDay, usualLogin+"|tokenId=")
	h.see(-60*oneDay, read)
	h.see(0, usualLogin)
	h.see(oneDay, oddLogin)
	h.seeMany(100, oneDay, read)
	testkit.Equal(t, "rules that fire on a day-old actor", h.fired(), "")

	for ahead, left := range map[time.Duration]time.Duration{45 * oneDay: 5, 100 * 365 * oneDay: 6} {
		h = newHarness(t, rules)
		h.daily(2, 1, usualLogin)
		h.see(ahead, usualLogin)
		h.restart()
		testkit.Equal(t, "learning left", h.LearningLeft(), left*oneDay)
		h.daily(9, 1, usualLogin)
		h.see(ahead+oneDay, usualLogin)
		h.see(9*oneDay, usualLogin)
		testkit.Equal(t, "rules that fire on the usual", h.fired(), "")
		h.see(41*oneDay, oddLogin)
		testkit.Contains(t, h.explain("idle_token_used").Sentence, "after 32 days of silence")
	}
}

func TestAValueIsForgottenAfterNinetyDaysWhetherOrNotItHasExpired(t *testing.T) {
	for last, want := range map[time.Duration]int{5: 1, 15: 0} {
		h := newHarness(t, mustCompile(t, ""))
		h.see(last*oneDay, oddLogin)
		h.daily(100, 1, usualLogin)
		h.see(100*oneDay, oddLogin)
		h.expect(newPlace, want, fmt.Sprint("if last used on day ", int(last)))
	}
}

func TestANetworkIsDatabricksOwnOnlyAfterSeveralActorsOnSeveralDays(t *testing.T) {
	rules := mustCompile(t, "")
	for name, c := range map[string]struct{ actors, days, want int }{
		"one stolen token":    {1, 1, 1},
		"one token for weeks": {1, 9, 1},
		"many on one day":     {20, 1, 1},
		"two on many days":    {2, 9, 1},
		"many on two days":    {20, 2, 1},
		"three on three days": {3, 3, 0},
	} {
		h := newHarness(t, rules)
		for day := range 9 {
			h.see(time.Duration(day)*oneDay, usualLogin)
			for actor := range c.actors {
				if day < c.days {
					h.see(time.Duration(day)*oneDay, fmt.Sprintf("%s|ADDRESS=203.0.113.1|ACTOR=%d@example.com", computeLogin, actor))
				}
			}
		}
		h.restart()
		h.see(9*oneDay, oddLogin)
		h.expect(newPlace, c.want, "after "+name)
		testkit.Equal(t, "networks announced after "+name, h.ownNetworks, 1-c.want)
	}
	h := newHarness(t, rules)
	h.daily(9, 1, usualLogin)
	h.see(9*oneDay, oddLogin+"|authenticationMethod=API_INT_PAT_TOKEN")
	h.expect(newPlace, 1, "on the thief's own login")
}

func TestAnIdleToken(t *testing.T) {
	rules := mustCompile(t, "")
	for name, c := range map[string]struct {
		day    time.Duration
		change string
		want   int
	}{
		"after a month":           {31, "", 1},
		"after most of a year":    {300, "", 1},
		"after three weeks":       {21, "", 0},
		"from the usual network":  {31, "|ADDRESS=198.51.100.8", 0},
		"as an OAuth token":       {31, "|authenticationMethod=API_OAUTH_TOKEN", 0},
		"with another id as well": {31, "|tokenId=t2", 0},
	} {
		h := newHarness(t, rules)
		h.see(0, usualLogin)
		h.see(15*oneDay, oddLogin+"|STATUS=401")
		h.Expire(start.Add((c.day - 30) * oneDay))
		h.restart()
		h.seeMany(2, c.day*oneDay, oddLogin+c.change)
		h.expect("idle_token_used", c.want, name)
	}
}

func TestHistoryOutlivesTheHorizonAndThenGoes(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.daily(8, 1, usualLogin)
	h.Expire(start.Add(60 * oneDay))
	h.restart()
	h.see(80*oneDay, oddLogin+"|tokenId=")
	h.expect(newPlace, 1, "after 72 days")

	h.Expire(start.Add(200 * oneDay))
	h.restart()
	h.see(220*oneDay, usualLogin+"|tokenId=")
	h.expect(newPlace, 1, "for someone who comes back after history has gone")

	h.Expire(start.Add(700 * oneDay))
	h.restart()
	testkit.Equal(t, "bytes held", h.actors.size+h.tokens.size+h.shared.size+h.networks.size+h.windows.size+h.sightings.size+h.folds.size, 0)
}

func TestAForgottenActorIsLearnedAgainAfterARestartToo(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.daily(8, 1, "jobs|get") // This leaves a history without any value.
	h.restart()
	h.Expire(start.Add(200 * oneDay))
	h.restart()
	h.see(220*oneDay, usualLogin)
	h.expect(newPlace, 0, "on the first day back")
}

func TestRepeatsFoldIntoOneFindingADay(t *testing.T) {
	const own = "{id: own, severity: low, match: [{actions: [setAdmin]}]}"
	h := newHarness(t, mustCompile(t, "rules: ["+own+"]"))
	const promotion = "accounts|setAdmin|targetUserName=bob@example.com"
	h.seeMany(3, 0, promotion)
	h.restart()
	h.see(time.Hour, promotion)
	h.expect("workspace_admin_granted", 1, "on repeats")
	h.expect("own", 4, "without fold")
	for i, change := range []string{"|targetUserName=eve@example.com", "|ACTOR=cat@example.com", "|STATUS=403", "|WORKSPACE=2"} {
		h.see(time.Hour, promotion+change)
		h.expect("workspace_admin_granted", 2+i, "with "+change)
	}
	h.see(oneDay, promotion)
	h.expect("workspace_admin_granted", 6, "on the next day")
}

func TestRoutineSilencesOnlyWhatTheActorHasDone(t *testing.T) {
	const rule, rotation = "storage_credential_changed", uc + "updateConnection|name_arg=crm"
	h := newHarness(t, mustCompile(t, ""))
	h.daily(20, 3, rotation)
	h.expect(rule, 7, "in 20 days, of which 7 are for learning")
	h.see(20*oneDay, uc+"deleteConnection|name_arg=crm|STATUS=403")
	h.see(22*oneDay, uc+"deleteConnection|name_arg=crm")
	h.see(22*oneDay, uc+"updateConnection|name_arg=erp")
	h.see(22*oneDay, rotation+"|ACTOR=bob@example.com")
	h.expect(rule, 11, "after four departures from routine")
}

func TestARuleThatNeedsANetworkIgnoresDatabricksOwn(t *testing.T) {
	h := newHarness(t, mustCompile(t, `
rules:
  - {id: remote, severity: low, match: [{actions: [knock], has: [network]}, {actions: [knock], params: {loud: "true"}}]}`))
	h.computeFrom("192.0.2.1")
	h.see(0, "door|knock|ADDRESS=192.0.2.9")
	h.expect("remote", 0, "from Databricks' own network")
	h.see(0, "door|knock|ADDRESS=192.0.2.9|loud=true")
	h.expect("remote", 1, "from there, by the second clause")
	h.see(0, "door|knock|ADDRESS=198.51.100.7|loud=true")
	h.expect("remote", 2, "from elsewhere, by both clauses")
}

func TestStoresAreBounded(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.windows.limit = 100_000
	h.actors.limit = 100_000
	for i := range 10_000 {
		h.see(time.Duration(i/100)*time.Hour, fmt.Sprintf("%s|ACTOR=%d@example.com", failedLogin, i%100))
	}
	testkit.Equal(t, "windows evicted while old entries could go", h.evicted, 0)
	for i := range 5000 {
		h.see(time.Duration(5+i/500)*oneDay, "jobs|get|ACTOR=u#@example.com")
	}
	testkit.Equal(t, "histories that are held or counted as evicted", len(h.actors.records)+h.historiesEvicted, 5000)
	h.restart()
	if h.evicted == 0 || h.windows.size > 100_000 || h.actors.size > 100_000 {
		t.Errorf("%d windows evicted; windows take %d bytes and histories %d", h.evicted, h.windows.size, h.actors.size)
	}
	for _, kept := range h.actors.records {
		if kept.latest() < start.Add(12*oneDay).UnixMilli() {
			t.Fatal("an old history outlasted newer ones")
		}
	}
}

func TestAFullSetKeepsWhatIsInUse(t *testing.T) {
	h := newHistory()
	for i := range 2 * maxValues {
		at := hour(i/1000) * day
		h.see(1, hash(fmt.Sprint(i)), at, 0)
		h.see(1, hash("daily"), at, 0)
	}
	testkit.Equal(t, "first sight of the daily value", h.lookUp(1, hash("daily")).first, 0)
	testkit.Equal(t, "first sight of an old value", h.lookUp(1, hash("7")).first, never)
	testkit.Equal(t, "bounded", len(h.set(1).values) <= maxValues, true)
}

func TestExportsFromHomesThatTheActorKnows(t *testing.T) {
	const rule, export = "notebooks_of_others_exported", "workspace|workspaceExport|notebookFullPath=/Users/"
	h := newHarness(t, mustCompile(t, ""))
	h.daily(9, 1, export+"bob@example.com/#")
	h.seeMany(50, 10*oneDay, export+"ann@example.com/#")
	h.expect(rule, 0, "on the actor's own")
	h.seeMany(12, 10*oneDay, export+"bob@example.com/#")
	h.expect(rule, 1, "on many of a colleague's")
}

func TestRoutineOnSchemasDoesNotCoverTheirCatalog(t *testing.T) {
	const all = grant + `[{"principal":"ci","add":["ALL_PRIVILEGES"]}]`
	h := newHarness(t, mustCompile(t, ""))
	h.daily(10, 1, all+"|securable_type=schema|securable_full_name=sales.run_#")
	clear(h.found)
	h.see(11*oneDay, all+"|securable_type=catalog|securable_full_name=sales")
	h.expect("grant_all_privileges", 1, "on the catalog")
}
