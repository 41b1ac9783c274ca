package main

import (
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/flags"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func execute(t *testing.T, line string) (stdout, stderr string, status int) {
	t.Helper()
	var out, messages Buffer
	root := rootCommand()
	root.SetArgs(append([]string{}, strings.Fields(line)...))
	root.SetOut(&out)
	root.SetErr(&messages)
	status = run(t.Context(), root)
	return out.String(), messages.String(), status
}

func TestTheCommandLine(t *testing.T) {
	for _, c := range []struct {
		line, stdout, stderr string
		status               int
	}{
		{line: "version", stdout: program + " "},
		{line: "scan --version", stdout: program + " "},
		{line: "-h", stdout: "backfill"},
		{line: "help report", stdout: "--securable NAME"},
		{line: "completion bash", stdout: "bash completion"},
		{line: "__complete events --sec", stdout: "--securable"},
		{line: "__complete report --format j", stdout: "json\n"},
		{line: "", stderr: "Available Commands:", status: 2},
		{line: "reprot x --since 1d", stderr: "did you mean report?", status: 2},
		{line: "help reprot", stderr: "did you mean report?", status: 2},
		{line: "scan x --sinze 1d", stderr: "unknown flag: --sinze; did you mean --since?", status: 2},
		{line: "scan x --since", stderr: "See " + program + " scan --help.", status: 2},
	} {
		stdout, stderr, status := execute(t, c.line)
		Equal(t, c.line, status, c.status)
		Contains(t, stdout, c.stdout)
		Contains(t, stderr, c.stderr)
	}
}

func TestEveryExampleInTheHelpParses(t *testing.T) {
	for _, cmd := range rootCommand().Commands() {
		if cmd.Flags().Lookup("source") == nil {
			continue
		}
		for example := range strings.Lines(cmd.Example) {
			example, _, _ = strings.Cut(example, "<")
			_, err := flags.Parse(cmd.Name(), strings.Fields(example)[2:])
			if err != nil && !strings.Contains(err.Error(), "open audit.yaml") {
				t.Errorf("%s: %v", example, err)
			}
		}
	}
}
