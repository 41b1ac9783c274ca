// Package retry spaces out attempts at something that may work later.
package retry

import (
	"context"
	"errors"
	"time"

	"github.com/cenkalti/backoff/v7"
)

// Backoff is a wait that starts at First, and doubles with each failure up to Limit.
type Backoff struct{ First, Limit time.Duration }

// jitter keeps processes that fail together from coming back together.
const jitter = 0.2

// schedule varies each wait by that share of it, but never upwards.
func (b Backoff) schedule(jitter float64) *backoff.ExponentialBackOff {
	middle := func(longest time.Duration) time.Duration { return time.Duration(float64(longest) * (1 - jitter/2)) }
	return &backoff.ExponentialBackOff{
		InitialInterval: middle(min(b.First, b.Limit)), MaxInterval: middle(b.Limit), Multiplier: 2, RandomizationFactor: jitter / 2,
	}
}

// Delay returns how long to wait after that many failures in a row.
func (b Backoff) Delay(failures int) time.Duration { return nth(b.schedule(jitter), failures) }

// ExactDelay is Delay without jitter.
func (b Backoff) ExactDelay(failures int) time.Duration { return nth(b.schedule(0), failures) }

func nth(schedule backoff.BackOff, n int) (wait time.Duration) {
	const mostDoublings = 64 // Any limit is reached by then.
	for range min(max(n, 1), mostDoublings) {
		wait = schedule.NextBackOff()
	}
	return wait
}

// Forever is the number of attempts that has no limit.
const Forever = 0

// Do calls try until it succeeds, fails with an error that is not transient, or has had
// its attempts. It returns the last error, or that of ctx if ctx ends first.
func (b Backoff) Do(ctx context.Context, attempts uint, isTransient func(error) bool, try func() error) error {
	attempt := func() (struct{}, error) {
		err := try()
		if err != nil && !isTransient(err) {
			err = backoff.Permanent(err)
		}
		return struct{}{}, err
	}
	_, err := backoff.Retry(ctx, attempt,
		backoff.WithBackOff(b.schedule(jitter)), backoff.WithMaxTries(attempts), backoff.WithMaxElapsedTime(0))
	stopped := backoff.AsRetryError(err)
	switch {
	case stopped == nil:
		return nil
	case errors.Is(stopped.Cause, backoff.ErrPermanent), errors.Is(stopped.Cause, backoff.ErrExhausted):
		return stopped.LastErr
	}
	return ctx.Err()
}

// Sleep waits for d. It returns early, with the error of ctx, if ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
