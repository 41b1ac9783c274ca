package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/explore"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

func demoCommand() *cobra.Command {
	return withSettings(demo, &cobra.Command{
		Use:   "demo",
		Short: "Serve a simulated account, with no set-up.",
		Example: examples(
			"demo",
			"demo --web.listen-address 127.0.0.1:9000",
		),
	})
}

const thingsToTry = `The simulated account's logs are in a temporary folder. While the demo runs, try in another terminal:

  LOGS=%s
  %[2]s report $LOGS --securable finance.curated.payments
  %[2]s usage $LOGS --by token --idle 14d
  %[2]s permissions $LOGS --since 1d

`

// demo serves a simulated account from a temporary folder until ctx ends.
func demo(ctx context.Context, env command.Env) error {
	dir, err := os.MkdirTemp("", "databricks-audit-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	bucket := filepath.Join(dir, "logs")
	delivery, err := simulate.NewDelivery(bucket, time.Now())
	if err != nil {
		return err
	}
	env.Simulated = true
	// The pages read the archive, so they show the findings that the status page counts.
	archive, logs := filepath.Join(dir, "archive"), filepath.Join(bucket, simulate.Logs)
	env.Source = settings.List{logs}
	pages := explore.NewSite(env, filepath.Join(archive, "events"))

	env.Source = settings.List{bucket}
	env.StateDir = settings.Text(filepath.Join(dir, "state"))
	env.Archive = settings.Text(archive)
	env.ArchiveInterval = settings.Duration(2 * time.Second)
	if _, err := fmt.Fprintf(env.Stderr, thingsToTry, text.ShellLine([]string{logs}), program); err != nil {
		return err
	}
	env.Hooks.WrapFeed = func(feed ingest.Feed) ingest.Feed {
		return ingest.Feed{Source: simulatedSource{feed.Source}, Interval: time.Second / 2, Sweep: time.Minute, Readers: 2}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return delivery.Run(ctx) })
	group.Go(func() error {
		return serveAt(ctx, env, "127.0.0.1:10120", nil, onceArchived(filepath.Join(archive, "findings"), pages.Handler()))
	})
	return group.Wait()
}

// onceArchived holds requests back until the history's findings are in the folder. They are written last, and oldest day first.
func onceArchived(findings string, next http.Handler) http.Handler {
	const lastIncidentAge = 3 * time.Hour // at most
	lastDay := "finding_date=" + time.Now().UTC().Add(-lastIncidentAge).Format(time.DateOnly)
	isWritten := func() bool {
		days, _ := os.ReadDir(findings) // It is missing at first.
		return len(days) > 0 && days[len(days)-1].Name() >= lastDay
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for !isWritten() {
			if retry.Sleep(r.Context(), 100*time.Millisecond) != nil {
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// simulatedSource says what it is in the source label, wherever the metrics go.
type simulatedSource struct{ ingest.Source }

func (simulatedSource) Name() string { return "simulated" }

func (s simulatedSource) Locate(key string) string { return s.Name() + "/" + key }
