// Command databricks-audit-exporter turns Databricks audit logs into
// Prometheus metrics, OpenTelemetry log records and reports.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/exporter"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const program = "databricks-audit-exporter"

// version is set by the linker in release builds.
var version string

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() {
		stop() // a second signal ends the process at once
		// A write to a pipe that nobody reads never returns. The ledger is safe against any end.
		time.AfterFunc(8*time.Second, func() { os.Exit(1) })
	})
	signal.Ignore(syscall.SIGPIPE) // so that "| head" is an error to pass over, and temporary files are cleaned up
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50) // the heap is mostly buffers without pointers, so collecting it is cheap
	}
	// This is never touched, so it takes no memory. It keeps a small heap from being collected all the time.
	ballast := make([]byte, 16<<20)
	status := run(ctx, os.Args[1:])
	runtime.KeepAlive(ballast)
	os.Exit(status)
}

func run(ctx context.Context, args []string) int {
	switch {
	case len(args) == 0:
		fmt.Fprint(os.Stderr, overview())
		return 2
	case args[0] == "version" || slices.Contains(args, "--version"):
		fmt.Println(program, buildVersion())
		return 0
	case args[0] == "help" && len(args) > 1:
		args = []string{args[1], "--help"}
	case args[0] == "help" || args[0] == "--help" || args[0] == "-h":
		fmt.Print(overview())
		return 0
	}
	i := slices.IndexFunc(commands, func(c command) bool { return c.name == args[0] })
	if i < 0 {
		fmt.Fprintf(os.Stderr, "%s: %q is not a command\n\n%s", program, args[0], overview())
		return 2
	}
	c := commands[i]
	s, err := settings.Parse(c.name, args[1:])
	if err == nil {
		err = c.run(ctx, exporter.Env{Settings: s, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Version: buildVersion()})
	}
	return c.exitStatus(err)
}

func (c command) exitStatus(err error) int {
	_, wrongUsage := errors.AsType[settings.UsageError](err)
	switch {
	case err == nil, errors.Is(err, syscall.EPIPE):
		return 0
	case errors.Is(err, settings.ErrHelp):
		fmt.Print(c.help())
		return 0
	case errors.Is(err, exporter.ErrIncomplete):
		return 1
	case errors.Is(err, context.Canceled):
		return 130
	}
	fmt.Fprintf(os.Stderr, "%s: ", program)
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(os.Stderr, text.Printable(line))
	}
	if wrongUsage {
		fmt.Fprintf(os.Stderr, "See %s %s --help.\n", program, c.name)
		return 2
	}
	return 1
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok && info.Main.Version != "(devel)" {
		return cmp.Or(info.Main.Version, "dev")
	}
	return cmp.Or(version, "dev")
}
