package settings

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/kelseyhightower/envconfig"
	"github.com/spf13/pflag"
)

// ErrHelp is what Parse returns for --help.
var ErrHelp = pflag.ErrHelp

// Flag describes one setting.
type Flag struct {
	Name, Value string // --Name Value
	Short       string // a letter that stands for Name, if any
	Usage       string
	Default     string
	Commands    []string

	field int
}

// Variable returns the environment variable of a flag.
func Variable(flag string) string {
	return "AUDIT_" + strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(flag))
}

// Spellings returns the ways to write the flag.
func (f Flag) Spellings() []string {
	if f.Short != "" {
		return []string{"-" + f.Short, "--" + f.Name}
	}
	return []string{"--" + f.Name}
}

// Flags lists the settings.
func Flags() (flags []Flag) {
	for field := range reflect.TypeFor[Settings]().Fields() {
		f := Flag{Name: field.Tag.Get("flag"), Short: field.Tag.Get("short"), field: field.Index[0]}
		if f.Name == "" {
			continue
		}
		usage := strings.Split(field.Tag.Get("usage"), "~")
		f.Usage, f.Value, f.Default = strings.Join(usage, ""), usage[1], field.Tag.Get("default")+field.Tag.Get("shown")
		for word := range strings.FieldsSeq(field.Tag.Get("in")) {
			if group, ok := groups[word]; ok {
				f.Commands = append(f.Commands, group...)
			} else {
				f.Commands = append(f.Commands, word)
			}
		}
		flags = append(flags, f)
	}
	return flags
}

type flagValue struct {
	field reflect.Value
	given bool
}

func (v *flagValue) Set(s string) error {
	v.given = true
	if list, ok := v.field.Addr().Interface().(*List); ok {
		*list = append(*list, s) // whole, since a path may hold a comma
		return nil
	}
	return v.field.Addr().Interface().(envconfig.Setter).Set(s) //nolint:forcetypeassert // a test covers every field
}

func (*flagValue) String() string { return "" }
func (*flagValue) Type() string   { return "" }

// Parse reads a command's settings from args, whose other words are
// sources, and the rest from the environment.
func Parse(command string, args []string) (*Settings, error) {
	s := &Settings{}
	fields, flags := reflect.ValueOf(s).Elem(), pflag.NewFlagSet(command, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.Usage = func() {}
	values := map[string]*flagValue{}
	for _, f := range Flags() {
		if slices.Contains(f.Commands, command) {
			values[f.Name] = &flagValue{field: fields.Field(f.field)}
			flags.VarP(values[f.Name], f.Name, f.Short, "")
		}
	}
	if err := flags.Parse(args); errors.Is(err, ErrHelp) {
		return nil, err
	} else if err != nil {
		return nil, Usage(err)
	}
	for _, word := range flags.Args() {
		if values["source"] == nil {
			return nil, Usage(fmt.Errorf("%s takes no sources, and %q is not a flag", command, word))
		}
		_ = values["source"].Set(word) // a List takes any word
	}
	if err := s.addEnvironment(values); err != nil {
		return nil, err
	}
	return s, s.finish(command)
}

// addEnvironment sets what no flag has set, from its variable or its default.
func (s *Settings) addEnvironment(values map[string]*flagValue) error {
	for _, f := range Flags() {
		// envconfig reads every variable. One environment serves all commands, and charts set some to nothing.
		if value, set := os.LookupEnv(Variable(f.Name)); set && (value == "" || values[f.Name] == nil || values[f.Name].given) {
			_ = os.Unsetenv(Variable(f.Name))
			defer os.Setenv(Variable(f.Name), value) //nolint:errcheck // it has just held this value
		}
	}
	var loaded Settings
	err := envconfig.Process("audit", &loaded)
	if bad, ok := errors.AsType[*envconfig.ParseError](err); ok {
		return Usage(fmt.Errorf("%s: %w", bad.KeyName, bad.Err))
	}
	for _, f := range Flags() {
		if values[f.Name] == nil || !values[f.Name].given {
			reflect.ValueOf(s).Elem().Field(f.field).Set(reflect.ValueOf(loaded).Field(f.field))
		}
	}
	return err
}

func (s *Settings) finish(command string) (err error) {
	switch {
	case len(s.Source) == 0 && command != "demo":
		return Usage(errors.New("no source: name a file, a folder or an address such as s3://bucket/prefix, or set AUDIT_SOURCE"))
	case s.Horizon <= 0:
		return Wrong("horizon", errors.New("it must be longer than 0s"))
	case s.RequestTimeout <= 0:
		return Wrong("request-timeout", errors.New("it must be longer than 0s"))
	case int64(s.Shard) >= int64(s.Shards):
		return Wrong("shard", fmt.Errorf("%d is not below --shards, which is %d", s.Shard, s.Shards))
	case !s.Until.Time.IsZero() && !s.Since.Time.Before(s.Until.Time):
		return Wrong("until", errors.New("it must be after --since; a date means its first instant, so name the next day"))
	case s.LogFormat != "text" && s.LogFormat != "json":
		return Wrong("log-format", fmt.Errorf("%q is not text or json", s.LogFormat))
	}
	if s.File, err = readFile(string(s.Config)); err != nil {
		return Wrong("config", err)
	}
	return nil
}
