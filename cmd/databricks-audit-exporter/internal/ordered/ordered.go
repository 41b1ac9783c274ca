// Package ordered runs tasks on several cores, and hands on their results in the order of the tasks.
package ordered

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// Task passes its results to emit, which blocks while the task is far ahead of the consumer.
type Task[T any] func(emit func(T) error) error

// resultsAhead is how many of a task's results may wait for the consumer.
const resultsAhead = 2

// Run calls plan, and runs up to workers of the tasks that it submits at once.
// consume gets every result, from one goroutine. The first error ends everything.
func Run[T any](ctx context.Context, workers int, plan func(submit func(Task[T]) error) error, consume func(T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	// The consumer holds one task, and the others wait here.
	started := make(chan chan T, max(workers-1, 0))
	submit := func(task Task[T]) error {
		results := make(chan T, resultsAhead)
		if err := send(ctx, started, results); err != nil {
			return err
		}
		group.Go(func() error {
			if err := task(func(result T) error { return send(ctx, results, result) }); err != nil {
				return err // results stays open, so that no later task's results are consumed
			}
			close(results)
			return nil
		})
		return nil
	}
	group.Go(func() error {
		defer close(started)
		return plan(submit)
	})
	group.Go(func() error {
		return receive(ctx, started, func(results chan T) error { return receive(ctx, results, consume) })
	})
	return group.Wait()
}

func send[T any](ctx context.Context, to chan<- T, value T) error {
	select {
	case to <- value:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// receive passes values to visit until the channel is closed.
func receive[T any](ctx context.Context, from <-chan T, visit func(T) error) error {
	for ctx.Err() == nil {
		select {
		case value, open := <-from:
			if !open {
				return nil
			}
			if err := visit(value); err != nil {
				return err
			}
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
