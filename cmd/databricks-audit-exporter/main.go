// Command databricks-audit-exporter turns Databricks audit logs into
// Prometheus metrics, OpenTelemetry log records and reports.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const program = "databricks-audit-exporter"

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() {
		stop() // From now on, a second signal ends the process at once.
		// A write to a pipe that nobody reads never returns. The ledger survives any kind of exit.
		time.AfterFunc(8*time.Second, func() { os.Exit(1) })
	})
	// After "| head", a write must fail instead of killing the process, so that temporary files are removed.
	signal.Ignore(syscall.SIGPIPE)
	os.Exit(run(ctx, rootCommand()))
}

// run executes the command line, and returns the exit status.
func run(ctx context.Context, root *cobra.Command) int {
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil, errors.Is(err, syscall.EPIPE):
		return 0
	case errors.Is(err, errNoCommand):
		return 2
	case errors.Is(err, pass.ErrIncomplete):
		return 1
	case errors.Is(err, context.Canceled):
		return 130
	}
	stderr := root.ErrOrStderr()
	_, _ = fmt.Fprintf(stderr, "%s: ", program)
	for line := range strings.SplitSeq(err.Error(), "\n") {
		_, _ = fmt.Fprintln(stderr, text.Printable(line))
	}
	if _, wrongUsage := errors.AsType[settings.UsageError](err); wrongUsage {
		_, _ = fmt.Fprintf(stderr, "See %s --help.\n", cmd.CommandPath())
		return 2
	}
	return 1
}
