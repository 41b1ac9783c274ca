package settings

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/kelseyhightower/envconfig"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Flag describes one setting.
type Flag struct {
	Name, Value string // --Name Value
	Short       string // a letter that stands for Name, if any
	Usage       string
	Default     string
	Commands    []string

	field reflect.StructField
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
func Flags() []Flag { return slices.Clone(allFlags()) }

var allFlags = sync.OnceValue(readFlags)

func readFlags() (flags []Flag) {
	for field := range reflect.TypeFor[Settings]().Fields() {
		f := Flag{Name: field.Tag.Get("flag"), Short: field.Tag.Get("short"), field: field}
		if f.Name == "" {
			continue
		}
		usage := strings.Split(field.Tag.Get("usage"), "~")
		f.Usage = strings.Join(usage, "")
		f.Value = usage[1]
		f.Default = field.Tag.Get("default") + field.Tag.Get("shown")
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

// Setter returns the field of s that f sets.
func (s *Settings) Setter(f Flag) envconfig.Setter {
	return reflect.ValueOf(s).Elem().Field(f.field.Index[0]).Addr().Interface().(envconfig.Setter) //nolint:forcetypeassert // A test covers every field.
}

// ReadVariables sets the fields of some flags from their variables. An empty variable, which charts set, counts as none.
func (s *Settings) ReadVariables(flags []Flag) error {
	// envconfig reads a variable for every field of a struct, so it gets one with only those that count.
	var fields []reflect.StructField
	for _, f := range flags {
		if os.Getenv(Variable(f.Name)) != "" {
			fields = append(fields, f.field)
		}
	}
	loaded := reflect.New(reflect.StructOf(fields))
	err := envconfig.Process("audit", loaded.Interface())
	if bad, ok := errors.AsType[*envconfig.ParseError](err); ok {
		return Usage(fmt.Errorf("%s: %w", bad.KeyName, bad.Err))
	}
	for field, value := range loaded.Elem().Fields() {
		reflect.ValueOf(s).Elem().FieldByName(field.Name).Set(value)
	}
	return err
}

// Defaults returns the settings that hold where no flag or variable is set.
func Defaults() *Settings {
	s := &Settings{}
	for _, f := range Flags() {
		if value := f.field.Tag.Get("default"); value != "" {
			_ = s.Setter(f).Set(value) // A test covers every default.
		}
	}
	return s
}

// Finish checks the settings of a command against each other, and loads the config file.
func (s *Settings) Finish(command string) (err error) {
	switch {
	case len(s.Source) == 0 && command != "demo":
		return Usage(errors.New("no source: name a file, a folder or an address such as s3://bucket/prefix, or set AUDIT_SOURCE"))
	case s.Horizon <= 0:
		return FlagError("horizon", errors.New("it must be longer than 0s"))
	case s.RequestTimeout <= 0:
		return FlagError("request-timeout", errors.New("it must be longer than 0s"))
	case int64(s.Shard) >= int64(s.Shards):
		return FlagError("shard", fmt.Errorf("%d is not below --shards, which is %d", s.Shard, s.Shards))
	case s.LogFormat != "text" && s.LogFormat != "json":
		return FlagError("log-format", fmt.Errorf("%q is not text or json", s.LogFormat))
	}
	if err := s.CheckPeriod(); err != nil {
		return err
	}
	if s.Encoding != "" {
		if _, err := text.CodePage(string(s.Encoding)); err != nil {
			return FlagError("encoding", err)
		}
	}
	s.File, err = LoadFile(string(s.Config))
	if err != nil {
		return FlagError("config", err)
	}
	return nil
}

// CheckPeriod refuses a period that can hold no event.
func (s *Settings) CheckPeriod() error {
	if !s.Until.Time.IsZero() && !s.Since.Time.Before(s.Until.Time) {
		return FlagError("until", errors.New("it must be after --since; a date means its first instant, so name the next day"))
	}
	return nil
}
