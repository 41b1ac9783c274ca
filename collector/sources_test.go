package collector_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTablesShareAShard(t *testing.T) {
	first, second := NewWorkspace(t), NewWorkspace(t)
	Setenv(t, first.Env...)
	feeds, err := collector.OpenSources(t.Context(), []string{t.TempDir(), first.URL, second.URL, first.URL + "/"}, ingest.SourceOptions{})
	Must(t, err)
	Equal(t, "different sources", len(feeds), 3)
	Equal(t, "the folder's shard key", feeds[0].ShardKey, "")
	for _, table := range feeds[1:] {
		Equal(t, "shard key", table.ShardKey, first.URL)
	}
}

// flakySource is empty, and cannot be listed for the first so many polls.
type flakySource struct {
	ingest.Source
	failures int
	polls    chan time.Time
}

func (s *flakySource) List(ctx context.Context, w ingest.Window) ([]ingest.Object, error) {
	select {
	case s.polls <- w.Now:
	case <-ctx.Done():
	}
	s.failures--
	if s.failures >= 0 {
		return nil, ingest.ErrUnreachable
	}
	return nil, nil
}

func TestServeBacksOffFromAFailingTableBeyondItsInterval(t *testing.T) {
	w := NewWorkspace(t)
	Setenv(t, w.Env...)
	feeds, err := collector.OpenSources(t.Context(), []string{w.URL}, ingest.SourceOptions{PollInterval: 10 * time.Second})
	Must(t, err)

	synctest.Test(t, func(t *testing.T) {
		source := &flakySource{Source: feeds[0].Source, failures: 8, polls: make(chan time.Time)}
		feeds[0].Source = source
		stage, err := pipeline.Temporary(nil, nil)
		Must(t, err)
		defer func() { Must(t, stage.Ledger.Close()) }()
		idle := pipeline.SinkFunc(func(*pipeline.Batch) error { return nil })
		c, err := collector.New(stage, idle, ingest.Options{Feeds: feeds, Horizon: time.Hour})
		Must(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan error)
		go func() { done <- c.Run(ctx) }()

		// The waits double up to four intervals, less a random fifth. After a good poll the interval holds again.
		last := <-source.polls
		for _, seconds := range []float64{1, 2, 4, 8, 16, 32, 40, 40, 10} {
			next := <-source.polls
			wait := next.Sub(last).Seconds()
			Equal(t, fmt.Sprint("a wait of ", wait, " s is near ", seconds), wait >= 0.8*seconds && wait <= seconds, true)
			last = next
		}
		cancel()
		Must(t, <-done)
	})
}
