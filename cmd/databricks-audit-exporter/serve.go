package main

import (
	"context"
	"errors"
	"net/http"
	"os"
	"os/signal"
	"syscall"

	toolkit "github.com/prometheus/exporter-toolkit/web"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

func serveCommand() *cobra.Command {
	return withSettings(serve, &cobra.Command{
		Use:   "serve [flags] SOURCE...",
		Short: "Tail the sources; serve /metrics and a status page; send log records.",
		Example: examples(
			"serve --source s3://my-bucket/audit-logs",
			"serve --source /var/log/databricks --state-dir /var/lib/audit --config audit.yaml",
		),
	})
}

func serve(ctx context.Context, env command.Env) error {
	// This comes first, so that a signal during a long start does not end the process.
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	return serveAt(ctx, env, ":10120", reloads, nil)
}

// serveAt runs the exporter and its HTTP server until ctx ends or one of them fails.
// reloads may be nil. Only the demo has pages, since real ones would name people.
func serveAt(ctx context.Context, env command.Env, defaultAddress string, reloads <-chan os.Signal, pages http.Handler) (err error) {
	if err := toolkit.Validate(string(env.WebConfigFile)); err != nil {
		return settings.FlagError("web.config.file", err)
	}
	service, err := exporter.Open(ctx, env)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, service.Close()) }()
	server, err := listen(env.Settings, defaultAddress)
	if err != nil {
		return err
	}
	defer server.close()
	service.Announce(server.url())

	routes := http.NewServeMux()
	routes.Handle("/", service.Handler())
	if pages != nil {
		routes.Handle("/explore/", http.StripPrefix("/explore", pages))
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return server.serve(ctx, routes, env.Log()) })
	group.Go(func() error { return service.Run(ctx) })
	for {
		select {
		case <-reloads:
			service.Reload()
		case <-ctx.Done():
			return group.Wait()
		}
	}
}
