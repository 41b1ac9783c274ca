package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/backfill"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/check"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/flags"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/investigate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/scan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// Settings returns those of a command, given the words that follow its name.
func Settings(name string, args ...string) (*settings.Settings, error) {
	return flags.Parse(name, args)
}

// ErrIncomplete is the error of a command that has left something out.
var ErrIncomplete = pass.ErrIncomplete

// Command runs a one-pass command and returns what it wrote.
func Command(t testing.TB, name string, args ...string) (stdout, stderr string, err error) {
	t.Helper()
	return CommandOn(t, nil, name, args...)
}

// CommandOn is Command with a standard input.
func CommandOn(t testing.TB, stdin io.Reader, name string, args ...string) (stdout, stderr string, err error) {
	t.Helper()
	parsed, err := Settings(name, args...)
	if err != nil {
		return "", "", err
	}
	commands := map[string]func(context.Context, command.Env) error{
		"scan": scan.Run, "backfill": backfill.Run, "check": check.Run, "events": investigate.Events, "report": investigate.Report,
		"usage": investigate.Usage, "permissions": investigate.Permissions,
	}
	var out, messages Buffer
	err = commands[name](t.Context(), command.Env{Settings: parsed, Stdin: stdin, Stdout: &out, Stderr: &messages})
	return out.String(), messages.String(), err
}

// Results runs a command that must succeed.
func Results(t testing.TB, name string, args ...string) string {
	t.Helper()
	stdout, stderr, err := Command(t, name, args...)
	if err != nil {
		t.Fatalf("%s %q: %v\n%s%s", name, args, err, stderr, stdout[:min(len(stdout), 1000)])
	}
	return stdout
}

// Scanned runs scan, which must succeed.
func Scanned(t testing.TB, args ...string) Scrape {
	t.Helper()
	return ParseScrape(t, Results(t, "scan", args...))
}

// FileOf writes events to a new file.
func FileOf(t testing.TB, events ...simulate.Event) string {
	t.Helper()
	return WriteFile(t, t.TempDir(), "audit.json", Lines(events...))
}

// ConfigFile writes a config file, and returns the flag that names it.
func ConfigFile(t testing.TB, yaml string) string {
	t.Helper()
	return "--config=" + WriteFile(t, t.TempDir(), "config.yaml", []byte(yaml))
}

// Mistake runs check, scan and serve on a source that must fail. None may print a secret.
func Mistake(t *testing.T, source string, want ...string) {
	t.Helper()
	stdout, stderr, err := Command(t, "check", source)
	Equal(t, source+" fails", err != nil, true)
	said := stdout + stderr + fmt.Sprint(err)
	if Contains(t, said, want...); errors.Is(err, pass.ErrIncomplete) {
		stdout, stderr, _ = Command(t, "scan", source, "--since=1d")
		r := New(t, source)
		r.Start().Poll()
		said += stdout + stderr + r.Stderr.String() + r.Get("/") + r.Get("/metrics")
	}
	Lacks(t, said, SecretKey, AzureKey, "someone@example.com")
}
