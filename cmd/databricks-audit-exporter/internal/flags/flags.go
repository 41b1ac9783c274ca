// Package flags reads a command's settings from its command line and the environment.
package flags

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/kelseyhightower/envconfig"
	"github.com/spf13/pflag"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// flagValue is a field of Settings as a pflag.Value.
type flagValue struct {
	field     envconfig.Setter
	valueName string
	given     bool
}

func (v *flagValue) Set(s string) error {
	v.given = true
	if list, ok := v.field.(*settings.List); ok {
		*list = append(*list, s) // It is not split, since a path may hold a comma.
		return nil
	}
	return v.field.Set(s)
}

func (v *flagValue) String() string { return "" }
func (v *flagValue) Type() string   { return v.valueName }

// Parser reads one command's settings from its flags and the environment.
type Parser struct {
	command  string
	settings *settings.Settings
	values   map[string]*flagValue
}

// NewParser adds the command's flags to flags.
func NewParser(command string, flags *pflag.FlagSet) *Parser {
	p := &Parser{command: command, settings: settings.Defaults(), values: map[string]*flagValue{}}
	for _, f := range settings.Flags() {
		if !slices.Contains(f.Commands, command) {
			continue
		}
		usage := f.Usage
		if f.Default != "" {
			usage += " (default: " + f.Default + ")"
		}
		p.values[f.Name] = &flagValue{field: p.settings.Setter(f), valueName: strings.ToUpper(f.Value)}
		flags.VarP(p.values[f.Name], f.Name, f.Short, usage)
	}
	return p
}

// Settings returns the result, once the flags are parsed. sources are the words that were no flags.
func (p *Parser) Settings(sources []string) (*settings.Settings, error) {
	for _, word := range sources {
		if p.values["source"] == nil {
			return nil, settings.Usage(fmt.Errorf("%s takes no sources, and %q is not a flag", p.command, word))
		}
		_ = p.values["source"].Set(word) // A List takes any word.
	}
	notGiven := slices.DeleteFunc(settings.Flags(), func(f settings.Flag) bool { return p.values[f.Name] == nil || p.values[f.Name].given })
	if err := p.settings.ReadVariables(notGiven); err != nil {
		return nil, err
	}
	return p.settings, p.settings.Finish(p.command)
}

// Parse returns a command's settings, given the words that follow its name.
func Parse(command string, args []string) (*settings.Settings, error) {
	flags := pflag.NewFlagSet(command, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	parser := NewParser(command, flags)
	if err := flags.Parse(args); err != nil {
		return nil, settings.Usage(err)
	}
	return parser.Settings(flags.Args())
}
