// Package rig runs the exporter and its commands inside a test's own process.
// It is only for this module's tests, and may change in any release. It stands here
// because only a package below the program's folder can import the commands.
package rig

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/flags"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// Day is the unit of most tests' clocks.
const Day = 24 * time.Hour

// LastDay is a fixed time in the past, at which made-up histories end.
var LastDay = time.Date(2026, 3, 3, 12, 0, 0, 0, time.UTC)

// Main is the TestMain of a package that uses a Rig.
func Main(m *testing.M) {
	Isolate()
	os.Exit(m.Run())
}

// Rig is serve without its timers and its port: a test polls it, and sets its clock.
type Rig struct {
	Service        *exporter.Service // nil while it is stopped
	T              testing.TB
	Account        *simulate.Account
	Stdout, Stderr *Buffer
	Rising         Rising

	// These take effect at the next start.
	Dir        string
	Args       []string
	WrapSink   func(pipeline.Sink) pipeline.Sink
	WrapSource func(ingest.Source) ingest.Source

	skew         atomic.Int64
	stopDelivery func()
}

// New returns a Rig that is not yet started. New series are not held, unless args say so.
func New(t testing.TB, args ...string) *Rig {
	t.Helper()
	r := &Rig{T: t, Account: simulate.NewAccount(1, 3), Dir: t.TempDir(), Args: args, Stderr: &Buffer{}, Stdout: &Buffer{}, Rising: Rising{}}
	t.Cleanup(r.Stop)
	return r
}

// Start opens the exporter, and first stops it if it is running.
func (r *Rig) Start() *Rig {
	r.T.Helper()
	r.Stop()
	parsed, err := flags.Parse("serve", append([]string{"--state-dir", r.Dir, "--new-series-hold=0s"}, r.Args...))
	Must(r.T, err)
	hooks := command.Hooks{Now: r.Now, WrapSink: r.WrapSink}
	if r.WrapSource != nil {
		hooks.WrapFeed = func(feed ingest.Feed) ingest.Feed {
			feed.Source = r.WrapSource(feed.Source)
			return feed
		}
	}
	r.Service, err = exporter.Open(r.T.Context(), command.Env{Settings: parsed, Stdout: r.Stdout, Stderr: r.Stderr, Version: "test", Hooks: hooks})
	Must(r.T, err)
	return r
}

// Send starts the outputs' delivery, which stops with the Rig.
func (r *Rig) Send() *Rig {
	ctx, cancel := context.WithCancel(context.Background())
	service, done := r.Service, make(chan error)
	go func() { done <- service.Deliver(ctx) }()
	r.stopDelivery = func() {
		cancel()
		Must(r.T, <-done)
	}
	return r
}

// Stop closes the exporter, if it is running.
func (r *Rig) Stop() {
	if r.stopDelivery != nil {
		r.stopDelivery()
	}
	if r.Service != nil {
		Must(r.T, r.Service.Close())
	}
	r.Service, r.stopDelivery = nil, nil
}

// Now returns the time by the exporter's clock.
func (r *Rig) Now() time.Time { return time.Now().Add(time.Duration(r.skew.Load())) }

// Wait moves the clock, and returns at once.
func (r *Rig) Wait(d time.Duration) { r.skew.Add(int64(d)) }

// Events returns n events from the hour before age ago.
func (r *Rig) Events(n int, age time.Duration) []simulate.Event {
	return r.Account.Events(n, r.Now().Add(-age), time.Hour)
}

// Poll reads once and scrapes.
func (r *Rig) Poll() Scrape {
	r.T.Helper()
	ctx, cancel := context.WithTimeout(r.T.Context(), 2*time.Minute) // only ends a test that hangs
	defer cancel()
	Must(r.T, errors.Join(r.Service.Collector.Once(ctx), ctx.Err()))
	return r.Scrape()
}

// Sweep polls when a sweep is due.
func (r *Rig) Sweep() Scrape {
	r.T.Helper()
	r.Wait(time.Hour)
	return r.Poll()
}

// Scrape also fails the test if a counter has fallen since the last one.
func (r *Rig) Scrape() Scrape {
	r.T.Helper()
	families, err := r.Service.Registry.Gather()
	Must(r.T, err)
	scrape := ScrapeOf(r.T, families)
	Must(r.T, r.Rising.Check(scrape))
	return scrape
}

// Expect fails the test unless s counts exactly these events.
func (r *Rig) Expect(s Scrape, events ...[]simulate.Event) {
	r.T.Helper()
	Must(r.T, s.Counts().Match(slices.Concat(events...)))
}

// Get returns a page of the exporter's site.
func (r *Rig) Get(path string) string {
	r.T.Helper()
	reply := httptest.NewRecorder()
	r.Service.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
	Equal(r.T, path, reply.Code, 200)
	return reply.Body.String()
}

// Rows returns how many entries a table of the ledger has.
func (r *Rig) Rows(table ledger.Table) (n int) {
	Must(r.T, r.Service.Stage.Ledger.View(func(tx *ledger.Tx) {
		for range tx.From(table, "") {
			n++
		}
	}))
	return n
}
