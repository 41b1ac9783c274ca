package detect

import (
	"errors"
	"sync"
	"time"

	"github.com/expr-lang/expr/vm"
)

// These bound the time of an operator's conditions, so that a slow one cannot stall the reading.
const (
	longestRun = 250 * time.Millisecond // for one event
	// A condition earns time with each event, and a share of the time that passes. It may run ahead of that by maxDebt.
	earnedPerEvent = 250 * time.Microsecond
	earnedShare    = 10 // one part in so many
	maxDebt        = 3 * time.Second
	// maxCharge keeps a process that was suspended in the middle of a condition from blaming that.
	maxCharge = time.Second
)

var errTooSlow = errors.New("it is too slow, so it is cut short or skipped; name its actions, and simplify its loops and patterns")

// budget is the time that one condition has taken beyond what it has earned, on all cores.
type budget struct {
	mu      sync.Mutex
	debt    time.Duration
	updated time.Time
}

// admit reports whether the condition may run on another event.
func (b *budget) admit(now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	passed := max(0, now.Sub(b.updated))
	b.debt = max(0, b.debt-earnedPerEvent-passed/earnedShare)
	b.updated = now
	return b.debt < maxDebt
}

func (b *budget) charge(taken time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.debt += min(taken, maxCharge)
}

// evaluator runs conditions within their time. It is for one goroutine.
type evaluator struct {
	vm      vm.VM
	started time.Time
	rounds  int
}

func (ev *evaluator) evaluate(c *condition, on *facts) (bool, error) {
	if c.budget != nil {
		ev.started = time.Now()
		if !c.budget.admit(ev.started) {
			return false, errTooSlow
		}
		defer func() { c.budget.charge(time.Since(ev.started)) }()
		ev.rounds = 0
		on.CheckTime = ev.checkTime
	}
	result, err := ev.vm.Run(c.program, on)
	return result == true, err
}

// checkTime leaves short loops alone, which only a pause of the whole process could make late.
func (ev *evaluator) checkTime() (bool, error) {
	const roundsPerCheck = 64
	ev.rounds++
	if ev.rounds%roundsPerCheck == 0 && time.Since(ev.started) > longestRun {
		return false, errTooSlow
	}
	return true, nil
}
