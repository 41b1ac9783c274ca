package pass_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/flags"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

type counter struct{ events, findings int }

func (c *counter) consume(b *pipeline.Batch) error {
	c.events += len(b.Accepted)
	c.findings += len(b.Findings)
	return nil
}

func learnAndRead(t *testing.T, stdin []byte, args ...string) (c *counter, stderr string, err error) {
	t.Helper()
	parsed, err := flags.Parse("scan", args)
	Must(t, err)
	var messages strings.Builder
	c = &counter{}
	env := command.Env{Settings: parsed, Stdin: bytes.NewReader(stdin), Stderr: &messages}
	err = pass.Run(t.Context(), env, parsed.File.Rules, func(p *pass.Pass) error {
		Must(t, p.Learn(t.Context(), pass.EveryRule))
		return p.Read(t.Context(), pipeline.SinkFunc(c.consume))
	})
	return c, messages.String(), err
}

func TestRulesLearnFromTheDaysBeforeSince(t *testing.T) {
	const rule = `
detections:
  rules:
    - {id: pings, severity: low, description: Pings, match: [{services: [test]}], window: 1h, threshold: 3}`
	config := "--config=" + WriteFile(t, t.TempDir(), "config.yaml", []byte(rule))
	account := simulate.NewAccount(1, 1)
	midnight := time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)
	var events []simulate.Event
	for _, minute := range []time.Duration{-2, -1, 1} {
		e := account.Event(midnight.Add(minute*time.Minute), "test", "ping")
		e.Actor = "ann@example.com"
		events = append(events, e)
	}
	folder := Folder(t)
	folder.PutAll(Files("a", events))

	c, _, err := learnAndRead(t, nil, folder.URL, config, "--since=2026-03-02")
	Must(t, err)
	Equal(t, "events and findings", fmt.Sprint(c.events, c.findings), "1 1")

	c, _, err = learnAndRead(t, nil, folder.URL, config, "--since=2026-03-02", "--learn=0s")
	Must(t, err)
	Equal(t, "events and findings without learning", fmt.Sprint(c.events, c.findings), "1 0")

	c, stderr, err := learnAndRead(t, Lines(events...), "-", config, "--since=2026-03-02")
	Must(t, err)
	Equal(t, "events from a pipe", c.events, 1)
	Contains(t, stderr, "stdin: the days before --since were not read, because a pipe can be read only once")
}

func TestOnlyAFilesFirstRejectsAreNamed(t *testing.T) {
	good := Lines(simulate.NewAccount(1, 1).Events(2, time.Now(), time.Hour)...)
	content := slices.Concat(good, []byte(strings.Repeat(`{"serviceName":"jobs","actionName":"create"}`+"\n", 25)))
	_, stderr, err := learnAndRead(t, nil, WriteFile(t, t.TempDir(), "a.json", content))
	Equal(t, "incomplete", errors.Is(err, pass.ErrIncomplete), true)
	Equal(t, "named", strings.Count(stderr, "a.json:"), 20)
	Contains(t, stderr, "25 records were rejected in all")
}

func TestEachKindOfEvictionIsNamedOnce(t *testing.T) {
	parsed, err := flags.Parse("report", []string{t.TempDir()})
	Must(t, err)
	var messages strings.Builder
	Must(t, pass.Run(t.Context(), command.Env{Settings: parsed, Stderr: &messages}, nil, func(p *pass.Pass) error {
		for range 3 {
			p.Watch(&pipeline.Batch{Results: detect.Results{Evictions: detect.Evictions{Windows: 1, Histories: 1}}})
		}
		Equal(t, "caveats for the report", len(p.Limits().Notes), 2)
		return nil
	}))
	Equal(t, "warnings", strings.Count(messages.String(), "may be missing"), 2)
}

func TestAConsumerThatFailsStopsThePaidReading(t *testing.T) {
	Isolate()
	w := NewWorkspace(t)
	Setenv(t, w.Env...)
	w.Rows = simulate.NewAccount(1, 1).Events(3000, time.Now().Add(-time.Hour), 30*24*time.Hour)
	parsed, err := flags.Parse("events", []string{w.URL, "--since=31d"})
	Must(t, err)
	full, batches := errors.New("the disk is full"), 0
	err = pass.Run(t.Context(), command.Env{Settings: parsed, Stderr: io.Discard}, nil, func(p *pass.Pass) error {
		return p.Read(t.Context(), pipeline.SinkFunc(func(*pipeline.Batch) error {
			batches++
			return full
		}))
	})
	Equal(t, "the consumer's error", errors.Is(err, full), true)
	Equal(t, "batches", batches, 1)
	w.Set(func() { Equal(t, fmt.Sprint(w.RowsReturned, " rows are few"), w.RowsReturned < len(w.Rows)/2, true) })
}
