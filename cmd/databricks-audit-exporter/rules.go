package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

func rulesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rules",
		Short: "List the detection rules, show one, or test your own.",
		Example: examples(
			"rules list",
			"rules show table_sweep",
			"rules test --config config.yaml",
		),
	}
	cmd.AddCommand(
		withConfig(listRules, &cobra.Command{Use: "list", Short: "List the enabled rules, with the config file's changes and exceptions."}),
		withConfig(showRule, &cobra.Command{Use: "show ID", Short: "Print a rule as it is in force, in the form of the config file."}),
		withConfig(testRules, &cobra.Command{Use: "test", Short: "Run the example events that the config file keeps beside its rules."}),
	)
	requireSubcommand(cmd)
	return cmd
}

// withConfig gives cmd the one flag --config, and has it call run with that file and the words that its Use names.
func withConfig(run func(io.Writer, *settings.File, []string) error, cmd *cobra.Command) *cobra.Command {
	path := cmd.Flags().String("config", "", "YAML `FILE` with detection rules (default: $AUDIT_CONFIG)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch words := strings.Count(cmd.Use, " "); {
		case len(args) > words:
			return settings.Usage(fmt.Errorf("%q is not a flag; name the config file with --config", args[words]))
		case len(args) < words:
			return settings.Usage(errors.New("name a rule; rules list has their ids"))
		}
		if !cmd.Flags().Changed("config") {
			*path = os.Getenv(settings.Variable("config"))
		}
		file, err := settings.LoadFile(*path)
		if err != nil {
			return settings.FlagError("config", err)
		}
		for _, warning := range file.Warnings {
			cmd.PrintErrln("warning: " + text.Printable(warning))
		}
		return run(cmd.OutOrStdout(), file, args)
	}
	return cmd
}

func listRules(out io.Writer, file *settings.File, _ []string) error {
	var table strings.Builder
	addRow := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = text.Printable(cell)
		}
		table.WriteString(strings.Join(cells, "\t") + "\n")
	}
	addRow("RULE", "SEVERITY", "TECHNIQUE", "FIRES ON", "SIGN", "FINDING")
	for _, r := range file.Rules.All() {
		addRow(r.ID, r.Severity, r.Technique, r.FiresOn(), r.Sign(), r.Description)
	}

	var warnings []string
	for i, tuning := range file.Rules.Tunings() {
		if i == 0 {
			addRow()
			addRow("LEFT OUT BY", "OF RULES", "EVENTS", "REASON")
		}
		name := "exempt"
		if tuning.Number > 0 {
			name = fmt.Sprint("exception ", tuning.Number)
		}
		rules := strings.Join(tuning.Rules, ", ")
		if tuning.Ended(time.Now()) {
			addRow(name+" (ended)", rules, tuning.Covers(), tuning.Reason)
			continue
		}
		addRow(name, rules, tuning.Covers(), tuning.Reason)
		if len(tuning.Starves) > 0 {
			warnings = append(warnings, fmt.Sprintf("warning: %s on %s also starves %s, which cannot combine the findings that it prevents",
				name, rules, strings.Join(tuning.Starves, " and ")))
		}
	}
	if len(warnings) > 0 {
		addRow()
	}
	for _, warning := range warnings {
		addRow(warning)
	}
	columns := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(columns, table.String())
	return errors.Join(err, columns.Flush())
}

func showRule(out io.Writer, file *settings.File, args []string) error {
	written, err := file.Rules.Show(args[0])
	if err != nil {
		return settings.Usage(err)
	}
	_, err = io.WriteString(out, written)
	return err
}

func testRules(out io.Writer, file *settings.File, _ []string) error {
	results := file.Rules.Test(file.Classes)
	if len(results) == 0 {
		return errors.New("no enabled rule has tests; add them under the key tests of a rule, and name the file with --config")
	}
	var lines strings.Builder
	failed := 0
	for _, result := range results {
		name := result.Rule + ": " + text.Printable(result.Name)
		if result.Err == nil {
			fmt.Fprintf(&lines, "ok    %s\n", name)
		} else {
			fmt.Fprintf(&lines, "FAIL  %s: %s\n", name, text.Printable(result.Err.Error()))
			failed++
		}
		const mostShown = 3
		for _, sentence := range result.Sentences[:min(mostShown, len(result.Sentences))] {
			fmt.Fprintf(&lines, "      %s\n", sentence)
		}
	}
	if _, err := io.WriteString(out, lines.String()); err != nil {
		return err
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d tests failed", failed, len(results))
	}
	return nil
}
