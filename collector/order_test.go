package collector

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// setup is what a test makes collectors from.
type setup struct {
	ingest.Options
	ledger *ledger.Ledger
	sink   pipeline.SinkFunc
}

// testOptions returns the setup of a one-pass collector with a new ledger.
func testOptions(t *testing.T, consume pipeline.SinkFunc, sources ...ingest.Source) setup {
	t.Helper()
	state, err := ledger.Temporary()
	Must(t, err)
	t.Cleanup(func() { Must(t, state.Close()) })
	start := time.Now() // the clock stands still, or a slow machine would have objects opened twice
	opts := ingest.Options{Now: func() time.Time { return start }}
	for _, source := range sources {
		opts.Feeds = append(opts.Feeds, ingest.Feed{Source: source, Readers: 4})
	}
	return setup{opts, state, consume}
}

func (s setup) start(t *testing.T) *Collector {
	t.Helper()
	stage, err := pipeline.Load(s.ledger, nil, nil)
	Must(t, err)
	c, err := New(stage, s.sink, s.Options)
	Must(t, err)
	return c
}

func runOnce(t *testing.T, opts setup) *Collector {
	t.Helper()
	c := opts.start(t)
	Must(t, c.Once(t.Context()))
	return c
}

// recorder keeps what it is given.
type recorder struct {
	days       []ingest.Day // of the accepted events
	duplicates int
	rejects    []string
	lost       int64
}

func (r *recorder) consume(b *pipeline.Batch) error {
	for _, e := range b.Accepted {
		r.days = append(r.days, ingest.DayOf(e.Time))
	}
	for _, reject := range b.Rejected {
		r.rejects = append(r.rejects, reject.Place())
	}
	r.duplicates += b.Duplicates
	r.lost += b.Lost
	return nil
}

const firstDay ingest.Day = 20_000

const eventsPerDay = 200 // more than one chunk

// dailySource has an object for each of its days, and calls onOpen before it opens one.
type dailySource struct {
	seed   uint64
	days   []ingest.Day
	onOpen func(ingest.Day) error
}

func (s dailySource) Name() string             { return fmt.Sprint("source ", s.seed) }
func (s dailySource) Locate(key string) string { return key }

func (s dailySource) List(context.Context, ingest.Window) (objects []ingest.Object, _ error) {
	for i, day := range s.days {
		objects = append(objects, ingest.Object{Key: strconv.Itoa(i), Version: "1", Day: day})
	}
	return objects, nil
}

func (s dailySource) Open(_ context.Context, o ingest.Object, _ int64) (io.ReadCloser, error) {
	if err := s.onOpen(o.Day); err != nil {
		return nil, err
	}
	i, err := strconv.ParseUint(o.Key, 10, 64)
	noon := cmp.Or(o.Day, firstDay+100).Start().Add(12 * time.Hour)
	events := simulate.NewAccount(100*s.seed+i, 1).Events(eventsPerDay, noon, time.Hour)
	return io.NopCloser(bytes.NewReader(Lines(events...))), err
}

// openedLast returns an onOpen that holds the first day's object until that many others have been opened.
// The test would hang if later days were not opened ahead.
func openedLast(others int) func(ingest.Day) error {
	var opened sync.WaitGroup
	opened.Add(others)
	return func(day ingest.Day) error {
		if day == firstDay {
			opened.Wait()
		} else {
			opened.Done()
		}
		return nil
	}
}

func TestEarlierDaysAreAppliedFirst(t *testing.T) {
	sink := &recorder{}
	opts := testOptions(t, sink.consume, dailySource{days: []ingest.Day{ingest.NoDay, firstDay + 2, firstDay + 1, firstDay},
		onOpen: openedLast(3)})
	opts.Horizon = 100 * 365 * 24 * time.Hour
	runOnce(t, opts)
	Equal(t, "events", len(sink.days), 4*eventsPerDay)
	Equal(t, "in the order of their days", slices.IsSorted(sink.days), true)
}

func TestOnePassOrdersDaysAcrossSources(t *testing.T) {
	sink := &recorder{}
	onOpen := openedLast(4)
	runOnce(t, testOptions(t, sink.consume,
		dailySource{seed: 1, days: []ingest.Day{firstDay + 1, firstDay + 3, firstDay + 2}, onOpen: onOpen},
		dailySource{seed: 2, days: []ingest.Day{firstDay + 2, firstDay}, onOpen: onOpen}))
	Equal(t, "events", len(sink.days), 5*eventsPerDay)
	Equal(t, "in the order of their days", slices.IsSorted(sink.days), true)
}

func TestAFailedDayHoldsUpNoLaterOne(t *testing.T) {
	for _, failure := range []error{errors.New("locked"), ingest.ErrUnreachable} {
		sink := &recorder{}
		runOnce(t, testOptions(t, sink.consume,
			dailySource{seed: 1, days: slices.Repeat([]ingest.Day{firstDay}, 9), onOpen: func(ingest.Day) error { return failure }},
			dailySource{seed: 2, days: []ingest.Day{firstDay + 1}, onOpen: func(ingest.Day) error { return nil }}))
		Equal(t, "events after "+failure.Error(), len(sink.days), eventsPerDay)
	}
}

func TestAnObjectThatWaitedLongIsOpenedAgain(t *testing.T) {
	var clock, opens atomic.Int64
	sink := &recorder{}
	opts := testOptions(t, sink.consume, dailySource{days: []ingest.Day{firstDay}, onOpen: func(ingest.Day) error {
		opens.Add(1)
		return nil
	}})
	opts.Now = func() time.Time { return time.Unix(clock.Add(60), 0) } // a minute passes between any two looks
	runOnce(t, opts)
	Equal(t, "opens", opens.Load(), 2)
	Equal(t, "events", len(sink.days), eventsPerDay)
}
