package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/flags"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const variablesHelp = `Each flag is also a variable, such as AUDIT_CONFIG for --config. A flag wins.
Cloud credentials and the OTEL_* settings come from their usual variables.`

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:           program,
		Short:         "Turns Databricks audit logs into Prometheus metrics, OpenTelemetry log records and reports.",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
		Example: examples(
			"demo",
			"serve --source s3://my-bucket/audit-logs",
			"report s3://my-bucket/audit-logs --since 30d --securable sales.gold.orders",
		),
	}
	root.AddCommand(
		serveCommand(),
		demoCommand(),
		scanCommand(),
		eventsCommand(),
		reportCommand(),
		usageCommand(),
		permissionsCommand(),
		exploreCommand(),
		backfillCommand(),
		checkCommand(),
		rulesCommand(),
		versionCommand(),
	)
	root.SetVersionTemplate(program + " {{.Version}}\n")
	root.SetFlagErrorFunc(flagError)
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.RunE = showHelp
	requireSubcommand(root)
	return root
}

// errNoCommand ends a run that has printed its help on standard error.
var errNoCommand = errors.New("no command")

// requireSubcommand makes a missing or unknown command below cmd a usage error.
func requireSubcommand(cmd *cobra.Command) {
	cmd.Args = cobra.ArbitraryArgs
	// The flags after a mistyped command must not hide that mistake.
	cmd.FParseErrWhitelist.UnknownFlags = true
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			cmd.SetOut(cmd.ErrOrStderr())
			return errors.Join(errNoCommand, cmd.Help())
		}
		return unknownCommand(cmd, args[0])
	}
}

// showHelp is cobra's help command, except that an unknown topic is a usage error.
func showHelp(help *cobra.Command, args []string) error {
	topic, rest, err := help.Root().Find(args)
	if err != nil {
		return settings.Usage(err)
	}
	if len(rest) > 0 {
		return unknownCommand(topic, rest[0])
	}
	topic.InitDefaultHelpFlag()
	return topic.Help()
}

func unknownCommand(parent *cobra.Command, name string) error {
	var known []string
	for _, cmd := range parent.Commands() {
		known = append(known, cmd.Name())
	}
	return settings.Usage(fmt.Errorf("%q is not a command%s", name, text.DidYouMean(name, known)))
}

// flagError makes a wrong flag a usage error, and suggests flags with a similar name.
func flagError(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" {
		return settings.Usage(err)
	}
	var known []string
	cmd.Flags().VisitAll(func(f *pflag.Flag) { known = append(known, "--"+f.Name) })
	return settings.Usage(fmt.Errorf("%w%s", err, text.DidYouMean("--"+unknown.GetSpecifiedName(), known)))
}

// complete offers values for a flag in shell completion, if cmd has that flag.
func complete(cmd *cobra.Command, flag string, values ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}

// withSettings gives cmd its flags, and has it call run with them and the environment.
func withSettings(run func(context.Context, command.Env) error, cmd *cobra.Command) *cobra.Command {
	parser := flags.NewParser(cmd.Name(), cmd.Flags())
	cmd.Flags().SortFlags = false
	complete(cmd, "log-params", "safe", "all", "none")
	complete(cmd, "outcome", audit.Outcomes()...)
	complete(cmd, "alert-severity", detect.Severities()...)
	cmd.Long = cmd.Short + "\n\n" + variablesHelp
	cmd.Version = buildVersion()
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := parser.Settings(args)
		if err != nil {
			return err
		}
		return run(cmd.Context(), command.Env{
			Settings: s, Stdin: cmd.InOrStdin(), Stdout: cmd.OutOrStdout(), Stderr: cmd.ErrOrStderr(), Version: buildVersion(),
		})
	}
	return cmd
}

func examples(lines ...string) string {
	return "  " + program + " " + strings.Join(lines, "\n  "+program+" ")
}
