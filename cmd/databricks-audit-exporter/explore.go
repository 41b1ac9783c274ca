package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/explore"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

func exploreCommand() *cobra.Command {
	return withSettings(inBoundedMemory(runExplore), &cobra.Command{
		Use:   "explore [flags] SOURCE...",
		Short: "Browse the report on this machine, from a finding to its evidence.",
		Example: examples(
			"explore s3://my-bucket/audit-archive",
			"explore ./logs --since 30d",
		),
	})
}

// runExplore serves the pages until ctx ends.
func runExplore(ctx context.Context, env command.Env) error {
	for _, address := range env.WebListenAddress {
		if !explore.IsLoopback(address) {
			return settings.FlagError("web.listen-address", fmt.Errorf(
				"%q is not on loopback, and these pages name people; use one such as 127.0.0.1:10121, and ssh -L from another machine", address))
		}
	}
	// Closing the terminal must remove the copy of the events too.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
	defer stop()
	server, err := listen(env.Settings, "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer server.close()
	scratch, err := os.MkdirTemp("", "databricks-audit-explore-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	site, err := explore.Open(ctx, env, scratch)
	if err != nil {
		return err
	}
	guard := explore.NewGuard()
	if _, err := fmt.Fprintf(env.Stdout, "Open %s\nPress Ctrl-C to stop.\n", guard.FirstAddress(server.url())); err != nil {
		return err
	}
	return server.serve(ctx, guard.Protect(site.Handler()), env.Log())
}
