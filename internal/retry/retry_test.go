package retry

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

var upToAMinute = Backoff{First: time.Second, Limit: time.Minute}

func TestAWaitDoublesUpToItsLimit(t *testing.T) {
	for failures, want := range map[int]time.Duration{0: time.Second, 1: time.Second, 3: 4 * time.Second, 7: time.Minute, 1e9: time.Minute} {
		Equal(t, "the exact delay", upToAMinute.ExactDelay(failures), want)
		if got := upToAMinute.Delay(failures); got < want*4/5 || got > want {
			t.Errorf("after %d failures it waits %s, which is not about %s", failures, got, want)
		}
	}
	Equal(t, "a limit below the first wait", Backoff{First: time.Hour, Limit: time.Second}.ExactDelay(1), time.Second)
}

func TestDoEndsWithTheErrorThatStoppedIt(t *testing.T) {
	busy, broken := errors.New("busy"), errors.New("broken")
	for name, c := range map[string]struct {
		results  []error // The last one repeats.
		attempts uint
		want     error
		calls    int
	}{
		"success":       {[]error{busy, nil}, 5, nil, 2},
		"a final error": {[]error{busy, broken}, 5, broken, 2},
		"no more tries": {[]error{busy}, 3, busy, 3},
		"ctx ends":      {[]error{busy}, Forever, context.DeadlineExceeded, 4},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			calls := 0
			err := upToAMinute.Do(ctx, c.attempts, func(err error) bool { return errors.Is(err, busy) }, func() error {
				calls++
				return c.results[min(calls, len(c.results))-1]
			})
			Equal(t, name, err, c.want)
			Equal(t, name+": calls", calls, c.calls)
		})
	}
}
