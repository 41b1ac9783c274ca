package systemtable_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func tableRig(t *testing.T, args ...string) (*rig.Rig, *Workspace) {
	t.Helper()
	w := NewWorkspace(t)
	Setenv(t, w.Env...)
	return rig.New(t, append(args, w.URL)...), w
}

// waitUntilSeven sets the clock to 07:00 UTC, an hour after a sweep of the table.
func waitUntilSeven(r *rig.Rig) {
	r.Wait(time.Until(time.Now().Add(rig.Day).Truncate(rig.Day).Add(7 * time.Hour)))
}

func TestEveryRowIsReadDespiteTheAPIsFailures(t *testing.T) {
	Slow(t, "it waits for retries")
	for name, fail := range map[string]func(*Workspace){
		"rate limit":       func(w *Workspace) { w.Throttle = 2 },
		"expired links":    func(w *Workspace) { w.ExpireLinks = 2 },
		"broken downloads": func(w *Workspace) { w.BreakLinks = 2 },
		"truncated":        func(w *Workspace) { w.MaxRows = 45 },
		"too much data":    func(w *Workspace) { w.ScanLimit = 45 },
		"storage firewall": func(w *Workspace) {
			w.Firewall = true
			w.MaxRows = 45
		},
		"scoped secret": func(w *Workspace) { w.Scopes = []string{"sql"} },
		"inline only": func(w *Workspace) {
			w.NoLinks = true
			w.MaxRows = 45
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, w := tableRig(t)
			events := r.Events(150, time.Hour)
			w.Set(func() {
				w.Rows = events
				fail(w)
			})
			scrape := rig.Scanned(t, w.URL, "--since=1d")
			r.Expect(scrape, events)
			scrape.Expect(t, 0, "records_total", "result=duplicate")
		})
	}
}

func TestLateRowsAreFoundBySweeps(t *testing.T) {
	r, w := tableRig(t)
	waitUntilSeven(r)
	r.Start().Poll()
	var all []simulate.Event
	arrive := func(late time.Duration) {
		all = append(all, r.Account.Event(r.Now().Add(-late), "jobs", fmt.Sprint("late", late)))
		w.Set(func() {
			w.Rows = all
			w.Statements = 0
		})
	}
	r.Wait(15 * time.Minute)
	arrive(70 * time.Minute)
	arrive(20 * time.Hour)
	arrive(3 * rig.Day)
	r.Expect(r.Poll(), all[:1])
	w.Set(func() { Equal(t, "statements of a poll", w.Statements, 1) })
	r.Wait(5 * time.Hour)
	r.Expect(r.Poll(), all[:2])
	r.Wait(12 * time.Hour)
	r.Expect(r.Poll(), all)
}

func TestAnIncompleteResultIsReadAgain(t *testing.T) {
	r, w := tableRig(t)
	waitUntilSeven(r)
	r.Start().Poll()
	r.Wait(3 * time.Hour)
	events := r.Account.Events(700, r.Now().Add(-2*time.Hour), time.Minute)
	w.Set(func() {
		w.Rows = events
		w.LoseLastChunk = true
	})
	r.Poll().Expect(t, 0, "source_up")
	Contains(t, r.Stderr.String(), "its manifest says")
	w.Set(func() { w.LoseLastChunk = false })
	r.Expect(r.Start().Poll(), events)
}

func TestTheOAuthTokenIsKeptAndRenewed(t *testing.T) {
	r, w := tableRig(t)
	r.Start().Poll()
	w.Set(func() {
		Equal(t, "tokens", w.TokensIssued, 1)
		w.TokenNumber++
	})
	r.Wait(time.Minute)
	r.Poll().Expect(t, 0, "source_errors_total")
	w.Set(func() { Equal(t, "tokens after one was refused", w.TokensIssued > 1, true) })

	Setenv(t, "DATABRICKS_CLIENT_SECRET=", "DATABRICKS_TOKEN="+SecretKey)
	r.Wait(time.Minute)
	r.Start().Poll().Expect(t, 1, "source_up")
}

func TestAStartingWarehouseIsAwaitedAndShutdownCancels(t *testing.T) {
	r, w := tableRig(t)
	events := r.Events(10, 0)
	w.Set(func() {
		w.Rows = events
		w.Starting = true
	})
	awaitStatements := func(ctx context.Context, n int) chan error {
		done := make(chan error)
		go func() { done <- r.Service.Collector.Once(ctx) }()
		Eventually(t, func() (err error) {
			w.Set(func() {
				if w.Statements < n {
					err = errors.New("no statement yet")
				}
			})
			return err
		})
		return done
	}
	r.Start()
	ctx, cancel := context.WithCancel(t.Context())
	done := awaitStatements(ctx, 2)
	cancel()
	Must(t, <-done)
	w.Set(func() { Equal(t, "cancelled", w.Cancelled, w.Statements) })

	r.Start()
	done = awaitStatements(t.Context(), 4)
	w.Set(func() { w.Starting = false })
	Must(t, <-done)
	r.Expect(r.Scrape(), events)
}

func statementsDuring(w *Workspace, run func()) (n int) {
	w.Set(func() { w.Statements = 0 })
	run()
	w.Set(func() { n = w.Statements })
	return n
}

func TestBlockedLinksAreTriedOnlyOnce(t *testing.T) {
	r, w := tableRig(t)
	waitUntilSeven(r)
	events := r.Events(50, 0)
	w.Set(func() {
		w.Rows = events
		w.Firewall = true
	})
	scrape := r.Start().Poll()
	r.Expect(scrape, events)
	scrape.Expect(t, 0, "source_errors_total")
	r.Wait(15 * time.Minute)
	Equal(t, "statements of a later poll", statementsDuring(w, func() { r.Poll() }), 1)
}

func TestLinksThatBreakWithinAResultLoseAndDoubleNothing(t *testing.T) {
	r, w := tableRig(t)
	events := r.Events(400, 0)
	w.Set(func() {
		w.Rows = events
		w.ChunkRows = 400
		w.BreakLinks = 1000
	})
	r.Expect(rig.Scanned(t, w.URL, "--since=1d"), events)
}

func TestTheOldestDayIsFoundInATableTooLargeToAsk(t *testing.T) {
	r, w := tableRig(t)
	events := slices.Concat(r.Events(5, 6*rig.Day), r.Events(30, 2*rig.Day))
	w.Set(func() {
		w.Rows = events
		w.ScanLimit = 30
	})
	statements := statementsDuring(w, func() { r.Expect(rig.Scanned(t, w.URL), events) })
	Equal(t, fmt.Sprint(statements, " statements are few"), statements < 40, true)
}

func TestStatementsThatAllFailAreNotRunForEveryDay(t *testing.T) {
	Slow(t, "it waits for retries")
	for name, fail := range map[string]func(*Workspace){
		"INTERNAL_ERROR": func(w *Workspace) { w.Failing = true },
		"too much data":  func(w *Workspace) { w.ScanLimit = -1 },
	} {
		t.Run(name, func(t *testing.T) {
			_, w := tableRig(t)
			w.Set(func() { fail(w) })
			statements := statementsDuring(w, func() {
				_, stderr, err := rig.Command(t, "scan", w.URL, "--since=365d")
				Equal(t, "scan fails", err != nil, true)
				Contains(t, stderr, name)
				Lacks(t, stderr, "someone@example.com")
			})
			Equal(t, fmt.Sprint(statements, " statements are fewer than the days"), statements < 365, true)
		})
	}
}

func TestServeDoesNotRunStatementsThatAllFailForEveryDay(t *testing.T) {
	r, w := tableRig(t, "--since=30d")
	events := r.Events(5, 20*rig.Day)
	w.Set(func() {
		w.Rows = events
		w.Failing = true
	})
	r.Start()
	for range 3 {
		statements := statementsDuring(w, func() { r.Poll().Expect(t, 0, "source_up") })
		Equal(t, fmt.Sprint(statements, " statements in a poll of 31 days are few"), statements <= 10, true)
	}
	w.Set(func() { w.Failing = false })
	r.Wait(time.Hour)
	r.Expect(r.Poll(), events)
}

func TestOldDaysThatFailDoNotHoldUpNewRows(t *testing.T) {
	r, w := tableRig(t, "--since=10d")
	waitUntilSeven(r)
	recent := r.Events(5, 0)
	var old []simulate.Event
	for age := range 8 {
		old = append(old, r.Events(1, time.Duration(age+2)*rig.Day)...)
	}
	w.Set(func() {
		w.Rows = slices.Concat(old, recent)
		w.FailBefore = r.Now().Add(-rig.Day)
	})
	// The counters appear when a first pass has had three attempts.
	r.Start().Poll()
	r.Poll()
	r.Expect(r.Poll(), recent)
	w.Set(func() { w.FailBefore = time.Time{} })
	r.Wait(time.Hour)
	r.Expect(r.Poll(), old, recent)
}

func TestTheLimitForLateRowsIsASetting(t *testing.T) {
	for limit, found := range map[string]float64{"3d": 0, "10d": 1} {
		r, w := tableRig(t, "--table-late-limit", limit)
		waitUntilSeven(r)
		r.Start().Poll()
		late := r.Events(1, 5*rig.Day)
		w.Set(func() { w.Rows = late })
		r.Wait(3 * rig.Day)
		Equal(t, "rows found within "+limit, r.Poll().Sum("events_total"), found)
	}
}
