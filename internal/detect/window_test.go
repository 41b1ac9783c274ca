package detect

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const (
	failedLogin = "accounts|login|STATUS=401|WORKSPACE=0"
	plainRule   = "rules: [{id: r, severity: low, threshold: 5, window: 1h, match: [{actions: [knock]}]}]"
)

func TestOneFindingADayInAnyOrderAndAcrossRestarts(t *testing.T) {
	rules := mustCompile(t, plainRule)
	for seed := range uint64(50) {
		var times []time.Duration
		for _, burst := range []time.Duration{0, 3 * time.Hour, 72 * time.Hour} { // The first straddles an hour.
			for i := range 5 + int(seed) {
				times = append(times, burst+time.Duration(i)*time.Minute)
			}
		}
		h := newHarness(t, rules)
		random := rand.New(rand.NewPCG(seed, 0))
		random.Shuffle(len(times), func(i, j int) { times[i], times[j] = times[j], times[i] })
		for _, at := range times {
			h.see(at, "door|knock")
			if random.IntN(4) == 0 {
				h.restart()
			}
		}
		h.expect("r", 2, fmt.Sprint("with seed ", seed))
	}
}

func TestAFindingCoversItsDayAndTheWindowAfterIt(t *testing.T) {
	midnight := start.Truncate(oneDay).Add(oneDay).Sub(start)
	h := newHarness(t, mustCompile(t, plainRule))
	h.seeMany(100, midnight-50*time.Second, "door|knock")
	h.expect("r", 1, "on a burst across midnight")
	for i := range 6 {
		h.see(midnight+2*time.Hour+time.Duration(i)*50*time.Minute, "door|knock")
	}
	h.expect("r", 1, "after a trickle")
	for minute := range 600 {
		h.see(midnight+10*time.Hour+time.Duration(minute)*time.Minute, "door|knock")
	}
	h.expect("r", 2, "after ten hours over the threshold on the next day")
}

func TestABurstThatGoesOnForDaysMakesOneFinding(t *testing.T) {
	h := newHarness(t, mustCompile(t, "rules: [{id: r, severity: low, threshold: 5, window: 1d, match: [{}]}]"))
	for hour := range 6 * 24 {
		h.see(time.Duration(hour)*time.Hour, "door|knock")
		if hour%10 == 0 {
			h.restart()
		}
	}
	h.expect("r", 1, "in six days")
	h.seeMany(5, 8*oneDay, "door|knock")
	h.seeMany(5, 9*oneDay+time.Hour, "door|knock")
	h.expect("r", 3, "after two more bursts, each over a window later")
}

func TestALateFileDoesNotRepeatAFindingOfTheNextDay(t *testing.T) {
	midnight := start.Truncate(oneDay).Add(oneDay).Sub(start)
	h := newHarness(t, mustCompile(t, plainRule))
	h.seeMany(10, midnight, "door|knock")
	h.seeMany(10, midnight-time.Minute, "door|knock")
	h.expect("r", 1, "on one burst")
}

// The model tries every window over every event.
func TestWindowsAgreeWithBruteForce(t *testing.T) {
	const rule = "rules: [{id: r, severity: low, threshold: 4, window: 10m, match: [{}]"
	variants := []*Rules{mustCompile(t, rule+"}]"), mustCompile(t, rule+", distinct: [p.v]}]")}
	fired := 0
	for seed := range uint64(400) {
		h := newHarness(t, variants[seed%2])
		random := rand.New(rand.NewPCG(seed, 1))
		var minutes, values []int
		for i := range 40 {
			minute, value := random.IntN(600), i
			if seed%2 == 1 {
				minute, value = random.IntN(150), random.IntN(4)
			}
			minutes = append(minutes, minute)
			values = append(values, value)
			h.see(time.Duration(minute)*time.Minute, fmt.Sprint("s|a|v=", value))
			if got := len(h.found["r"]) > 0; got != (busiest(minutes, values) >= 4) {
				t.Fatalf("seed %d, after %v with values %v: fired=%t", seed, minutes, values, got)
			}
		}
		fired += min(1, len(h.found["r"]))
	}
	if fired < 50 || fired > 350 {
		t.Errorf("%d of 400 histories fired; both outcomes must be common", fired)
	}
}

// busiest returns the most different values within ten minutes.
func busiest(minutes, values []int) (most int) {
	for _, from := range minutes {
		inside := map[int]bool{}
		for i, at := range minutes {
			if at >= from && at <= from+10 {
				inside[values[i]] = true
			}
		}
		most = max(most, len(inside))
	}
	return most
}

func TestABurstMustExceedTheActorsHabit(t *testing.T) {
	const deletion = uc + "deleteTable|full_name_arg=etl.tmp.stage_#"
	h := newHarness(t, mustCompile(t, ""))
	h.daily(12, 60, deletion)
	clear(h.found)
	h.restart()
	h.seeMany(170, 13*oneDay, deletion)
	h.expect("mass_deletion", 0, "under three times the habit")
	h.seeMany(400, 13*oneDay+time.Hour, deletion)
	h.expect("mass_deletion", 1, "far above the habit")
	// A window of 24 hours holds the whole of one run and the first deletion of the next.
	testkit.Contains(t, h.explain("mass_deletion").Sentence, "ann@example.com deleted 183 objects in 60 minutes",
		"its most before was 61 in 24 hours.")
}

func TestTrimmingFreesOldEntriesAndKeepsTheHabit(t *testing.T) {
	const deletion = uc + "deleteTable|full_name_arg=etl.tmp.stage_#"
	h := newHarness(t, mustCompile(t, ""))
	h.daily(12, 60, deletion)
	clear(h.found)
	before := h.windows.size
	h.Trim(start.Add(20*oneDay), before)
	testkit.Equal(t, "the size within the limit", h.windows.size, before)
	h.Trim(start.Add(20*oneDay), 0)
	testkit.Equal(t, "most is freed", h.windows.size < before/2, true)
	h.seeMany(170, 20*oneDay, deletion)
	h.expect("mass_deletion", 0, "under three times the habit")
	h.seeMany(400, 20*oneDay+time.Hour, deletion)
	h.expect("mass_deletion", 1, "far above the habit")
}

func TestRoutineDoesNotHideOtherObjects(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.daily(9, 300, uc+"deleteTable|full_name_arg=etl.tmp.stage_#")
	clear(h.found)
	h.seeMany(50, 8*oneDay+time.Hour, uc+"deleteTable|full_name_arg=etl.tmp.orders_#")
	h.expect("mass_deletion", 1, "on another family of tables")
	testkit.Contains(t, h.explain("mass_deletion").Sentence,
		"deleted 50 objects in 49 seconds, such as table etl.tmp.orders_", "8 days of history")
}

func TestAnAttackDoesNotBecomeItsOwnBaselineAtMidnight(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.daily(10, 2, "clusters|changeClusterAcl")
	midnight := start.Add(11 * oneDay).Truncate(oneDay).Sub(start)
	h.seeMany(15, midnight-time.Minute, "clusters|changeClusterAcl")
	h.seeMany(15, midnight, "clusters|changeClusterAcl")
	testkit.Contains(t, h.explain("permission_change_burst").Sentence, "changed 25 permissions", "its most before was 2 in 1 hour")
}

func TestANewJobIsReportedOnlyUntilItRepeats(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.daily(20, 30, "clusters|changeClusterAcl")
	h.expect("permission_change_burst", 2, "in a job's first 20 days")
}

func TestRulesGroupByOtherFields(t *testing.T) {
	for by, same := range map[string]string{
		"address": "ADDRESS=10.0.0.1", "network": "ADDRESS=198.51.100.#:0", "session": "SESSION=s", "token": "tokenId=t",
	} {
		h := newHarness(t, mustCompile(t, "rules: [{id: r, severity: low, threshold: 3, window: 1h, match: [{}], by: "+by+"}]"))
		h.seeMany(5, 0, "accounts|tokenLogin")
		h.seeMany(5, 0, "accounts|tokenLogin|ADDRESS=198.18.#.1|SESSION=#|tokenId=#")
		h.expect("r", 0, "on different values of "+by)
		h.seeMany(3, 0, "accounts|tokenLogin|ACTOR=u#@example.com|"+same)
		h.expect("r", 1, "by "+by)
	}
}

func TestOneBurstMakesOneFindingThoughBothCountsSeeIt(t *testing.T) {
	const routine, wipe = uc + "deleteTable|full_name_arg=etl.tmp.stage_#", uc + "deleteTable|full_name_arg=etl.gold.orders_#"
	for _, routineFirst := range []bool{true, false} {
		h := newHarness(t, mustCompile(t, ""))
		h.daily(9, 3, routine)
		if routineFirst {
			h.seeMany(3, 9*oneDay, routine)
		}
		h.seeMany(100, 9*oneDay+time.Hour, wipe)
		h.seeMany(3, 9*oneDay+2*time.Hour, routine)
		h.expect("mass_deletion", 1, fmt.Sprint("with routine first: ", routineFirst))
	}
}

func TestAReportedBurstOfRoutineDoesNotHideARealOneOnTheNextDay(t *testing.T) {
	const routine = uc + "deleteTable|full_name_arg=etl.tmp.stage_#"
	h := newHarness(t, mustCompile(t, ""))
	h.daily(9, 3, routine)
	h.seeMany(200, 9*oneDay, routine)
	h.seeMany(60, 10*oneDay+time.Hour, uc+"deleteTable|full_name_arg=etl.gold.orders_#")
	h.expect("mass_deletion", 2, "on two bursts")
}

func TestAnEventFromTheFarFutureSpoilsNoBaseline(t *testing.T) {
	const change = "clusters|changeClusterAcl"
	h := newHarness(t, mustCompile(t, ""))
	h.see(100*365*oneDay, change)
	h.daily(20, 30, change)
	h.expect("permission_change_burst", 2, "in a job's first 20 days")
}

func TestEventsFromTheFarFutureEraseNoHabit(t *testing.T) {
	const change = "clusters|changeClusterAcl"
	h := newHarness(t, mustCompile(t, ""))
	h.daily(10, 30, change)
	clear(h.found)
	h.see(100*365*oneDay, change)
	h.see(101*365*oneDay, change)
	h.seeMany(30, 10*oneDay, change)
	h.expect("permission_change_burst", 0, "on the job's next run")
}
