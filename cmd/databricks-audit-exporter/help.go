package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

func overview() string {
	var b strings.Builder
	fmt.Fprintf(&b, "Turns Databricks audit logs into Prometheus metrics, OpenTelemetry log records and reports.\n\nUsage: %s COMMAND [flags]\n\nCommands:\n", program)
	for _, c := range commands {
		fmt.Fprintf(&b, "  %-9s %s\n", c.name, c.summary)
	}
	b.WriteString("\nExamples:\n")
	for _, c := range commands {
		fmt.Fprintf(&b, "  %s %s\n", program, c.examples[0])
	}
	fmt.Fprintf(&b, "\n%[1]s COMMAND --help lists a command's flags; %[1]s --version prints the version.\n", program)
	return b.String()
}

func (c command) help() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\n\nUsage: %s\n\nExamples:\n", c.summary, strings.TrimSpace(program+" "+c.name+" [flags] "+c.arguments))
	for _, example := range c.examples {
		fmt.Fprintf(&b, "  %s %s\n", program, example)
	}
	b.WriteString("\nFlags:\n")
	for _, f := range settings.Flags() {
		if !slices.Contains(f.Commands, c.name) {
			continue
		}
		if fmt.Fprintf(&b, "  %s %s\n      %s", strings.Join(f.Spellings(), ", "), strings.ToUpper(f.Value), f.Usage); f.Default != "" {
			fmt.Fprintf(&b, " (default: %s)", f.Default)
		}
		b.WriteByte('\n')
	}
	b.WriteString("\nEach flag is also a variable, such as AUDIT_CONFIG for --config. A flag wins.\n" +
		"Cloud credentials and the OTEL_* settings come from their usual variables.\n")
	return b.String()
}
