package main

import (
	"context"
	"os"
	"runtime/debug"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
)

// inBoundedMemory has garbage collected in time for a command to stay within 256 MiB, unless GOMEMLIMIT says otherwise.
func inBoundedMemory(run func(context.Context, command.Env) error) func(context.Context, command.Env) error {
	const limit = 192 << 20 // The rest is for the program's code and the mapped ledger.
	return func(ctx context.Context, env command.Env) error {
		if os.Getenv("GOMEMLIMIT") == "" {
			previous := debug.SetMemoryLimit(limit)
			defer debug.SetMemoryLimit(previous)
		}
		return run(ctx, env)
	}
}
