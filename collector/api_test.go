package collector_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime/pprof"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestEventsFromReadCanBeKept(t *testing.T) {
	b := Folder(t)
	written := simulate.NewAccount(1, 3).Events(20_000, rig.LastDay, 2*rig.Day)
	b.PutAll(Files("a", written))
	b.PutAll(Files("again", written[:100]))
	var kept []audit.Event
	for e, err := range collector.Read(t.Context(), collector.Config{Sources: []string{b.URL}}) {
		Must(t, err)
		kept = append(kept, e)
	}

	var want, got []string
	for line := range bytes.Lines(Lines(written...)) {
		var e struct {
			RequestID, ActionName, UserAgent string
			RequestParams                    map[string]string
		}
		Must(t, json.Unmarshal(line, &e))
		want = append(want, fmt.Sprint(e.RequestID, e.ActionName, e.UserAgent, e.RequestParams))
	}
	for _, e := range kept {
		params := map[string]string{}
		for _, p := range e.Params {
			params[p.Key] = p.Value()
		}
		got = append(got, fmt.Sprint(e.RequestID, e.Action, e.UserAgent, params))
	}
	slices.Sort(want)
	slices.Sort(got)
	Equal(t, "events", len(got), len(want))
	for i := 0; i < len(got) && !t.Failed(); i++ {
		Equal(t, "event", got[i], want[i])
	}
}

func TestReadNamesWhatItCannotReadAndGoesOn(t *testing.T) {
	b := Folder(t)
	account := simulate.NewAccount(1, 1)
	at := func(hours time.Duration) []byte {
		return Lines(account.Event(rig.LastDay.Add(hours*time.Hour), "jobs", "create"))
	}
	b.Put("a.json", slices.Concat(at(-1), []byte("{broken\n"), at(0), at(1)))
	config := collector.Config{Sources: []string{b.URL, b.URL + "/absent"}, Since: rig.LastDay, Until: rig.LastDay.Add(time.Hour)}
	var times []time.Time
	var failures error
	for e, err := range collector.Read(t.Context(), config) {
		failures = errors.Join(failures, err)
		if err == nil {
			times = append(times, e.Time)
		}
	}
	Equal(t, "times", fmt.Sprint(times), fmt.Sprint([]time.Time{rig.LastDay}))
	Contains(t, fmt.Sprint(failures), "a.json:2: invalid JSON", "absent: no such file")
}

func TestReadCanBeStopped(t *testing.T) {
	config := collector.Config{Sources: []string{rig.FileOf(t, simulate.NewAccount(1, 1).Events(5000, rig.LastDay, rig.Day)...)}}
	for _, err := range collector.Read(t.Context(), config) {
		Must(t, err)
		break // The runtime panics if Read yields again.
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range collector.Read(ctx, config) {
		cancel()
	}
	Equal(t, "the last error", errors.Is(last, context.Canceled), true)
}

func TestReadEndsWhenTheCallersLoopPanics(t *testing.T) {
	config := collector.Config{Sources: []string{rig.FileOf(t, simulate.NewAccount(1, 1).Events(5000, rig.LastDay, rig.Day)...)}}
	func() {
		defer func() { Equal(t, "the loop panicked", recover() != nil, true) }()
		for _, err := range collector.Read(t.Context(), config) {
			Must(t, err)
			panic("a bug of the caller")
		}
	}()
	Eventually(t, func() error {
		var stacks strings.Builder
		Must(t, pprof.Lookup("goroutine").WriteTo(&stacks, 1))
		if strings.Contains(stacks.String(), "collector.readAll") {
			return errors.New("it is still reading")
		}
		return nil
	})
}
