package ordered

import (
	"errors"
	"fmt"
	"testing"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestResultsKeepTheOrderOfTheirTasks(t *testing.T) {
	secondDone := make(chan struct{})
	first := func(emit func(int) error) error {
		<-secondDone
		return errors.Join(emit(1), emit(2), emit(3), emit(4))
	}
	second := func(emit func(int) error) error {
		defer close(secondDone)
		return emit(5)
	}
	var got []int
	plan := func(submit func(Task[int]) error) error { return errors.Join(submit(first), submit(second)) }
	Must(t, Run(t.Context(), 2, plan, func(n int) error {
		got = append(got, n)
		return nil
	}))
	Equal(t, "results", fmt.Sprint(got), "[1 2 3 4 5]")
}

func TestAnErrorEndsAnEndlessPlan(t *testing.T) {
	broken := errors.New("broken")
	for _, failing := range []string{"task", "consumer"} {
		plan := func(submit func(Task[int]) error) error {
			for n := 0; ; n++ {
				err := submit(func(emit func(int) error) error {
					if failing == "task" && n == 5 {
						return broken
					}
					return emit(n)
				})
				if err != nil {
					return err
				}
			}
		}
		err := Run(t.Context(), 3, plan, func(n int) error {
			Equal(t, "a result after the failure of the "+failing, n > 5, false)
			if n == 5 {
				return broken
			}
			return nil
		})
		Equal(t, "the error of the "+failing, err, broken)
	}
}
