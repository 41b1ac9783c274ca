package flags

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/kelseyhightower/envconfig"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestEachFlagIsItsVariable(t *testing.T) {
	samples := map[string]string{"since": "2026-01-31", "until": "2026-01-31", "log-since": "2026-01-31", "encoding": "gbk", "log-params": "all", "outbox-size": "2GiB", "log-level": "warn",
		"log-format": "json", "config": WriteFile(t, t.TempDir(), "c.yaml", nil), "shard": "pod-1", "shards": "3", "limit": "3", "max-series": "3"}
	for _, f := range settings.Flags() {
		t.Run(f.Name, func(t *testing.T) {
			Setenv(t, "AUDIT_SOURCE=x", "AUDIT_SHARDS=2")
			value := cmp.Or(samples[f.Name], "7m")
			field := func(args ...string) string {
				s, err := Parse(f.Commands[0], args)
				Must(t, err)
				return fmt.Sprint(reflect.ValueOf(s.Setter(f)).Elem())
			}
			unset, byFlag := field(), field("--"+f.Name+"="+value)
			t.Setenv(settings.Variable(f.Name), value)
			Equal(t, "the flag does something", byFlag != unset, true)
			Equal(t, "by variable", field(), byFlag)
		})
	}
}

func TestAFlagWins(t *testing.T) {
	Setenv(t, "AUDIT_SOURCE=a, logs/{x,y}/*.json\nb", "AUDIT_HORIZON=1w", "AUDIT_SINCE=", "SOURCE=no", "AUDIT_OUTPUT=for-other-commands", "AUDIT_MAX_SERIES=many")
	s, err := Parse("serve", []string{"--max-series=5"})
	Must(t, err)
	Equal(t, "from the environment", fmt.Sprintf("%q %s %q %d", s.Source, time.Duration(s.Horizon), s.Output, s.MaxSeries), `["a" "logs/{x,y}/*.json" "b"] 168h0m0s "" 5`)
	s, err = Parse("serve", []string{"--source", "c,d", "e", "--horizon=2d", "--max-series=5"})
	Must(t, err)
	Equal(t, "from flags", fmt.Sprintf("%q %s", s.Source, time.Duration(s.Horizon)), `["c,d" "e"] 48h0m0s`)
}

func TestAWrongSettingIsNamed(t *testing.T) {
	config := func(yaml string) string {
		return "serve x --config=" + WriteFile(t, t.TempDir(), "c.yaml", []byte(yaml))
	}
	for line, want := range map[string]string{
		"serve":                               "no source",
		"serve x --horizon=soon":              `"--horizon" flag: "soon" is not a duration`,
		"serve x --horizon=0s":                "--horizon (AUDIT_HORIZON)",
		"serve x --since=31/01/2026":          "is not a date",
		"serve x --shard=2 --shards=2":        "--shard (AUDIT_SHARD): 2 is not below",
		"serve x --log-params=some":           "not safe, all or none",
		"scan x --state-dir=y":                "unknown flag: --state-dir",
		"scan x --since=1d --until=2d":        "--until",
		"scan x --encoding=klingon":           "--encoding (AUDIT_ENCODING)",
		"demo x":                              "takes no sources",
		"serve x --config=/absent":            "--config (AUDIT_CONFIG): open /absent",
		config("ignore:\n  service: [a]"):     `c.yaml: line 2: unknown key "service"`,
		config("a: ["):                        "line 1",
		config("{}\n---\nignore: {}"):         "second document",
		config("metrics: {drop_labels: [x]}"): `metrics.drop_labels: "x"`,
		config("metrics: {buckets: {sharing_read_rows: [2, 1]}}"): "finite and rising",
		config("user_classes: [{class: a, patterns: ['(']}]"):     "user_classes: class a: pattern",
		config("user_classes: [{class: a}]"):                      "matches nobody",
		config("detections: {rules: [{id: catalog_delete}]}"):     `detections: rule "catalog_delete"`,
	} {
		words := strings.Fields(line)
		_, err := Parse(words[0], words[1:])
		_, isUsage := errors.AsType[settings.UsageError](err)
		Equal(t, line+" is wrong usage", isUsage, true)
		Contains(t, fmt.Sprint(err), want)
	}
	t.Setenv("AUDIT_MAX_SERIES", "many")
	_, err := Parse("serve", []string{"x"})
	Contains(t, fmt.Sprint(err), `AUDIT_MAX_SERIES: "many"`)
}

func TestEveryDefaultIsValid(t *testing.T) {
	for field, value := range reflect.ValueOf(settings.Defaults()).Elem().Fields() {
		if written := field.Tag.Get("default"); written != "" {
			setter, _ := reflect.TypeAssert[envconfig.Setter](value.Addr())
			Must(t, setter.Set(written))
		}
	}
}

func TestParsingLeavesTheEnvironmentAlone(t *testing.T) {
	Setenv(t, "AUDIT_HORIZON=never", "AUDIT_OUTPUT=for-other-commands", "AUDIT_SINCE=")
	var parsers sync.WaitGroup
	for range 4 {
		parsers.Go(func() {
			for range 5 {
				_, err := Parse("serve", []string{"x", "--horizon=2d"})
				Equal(t, "the error", err, nil)
				Equal(t, "a variable that does not count", os.Getenv("AUDIT_HORIZON"), "never")
			}
		})
	}
	parsers.Wait()
}
