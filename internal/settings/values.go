package settings

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/prometheus/common/model"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Text is a setting that takes any text.
type Text string

// Set implements envconfig.Setter.
func (t *Text) Set(s string) error {
	*t = Text(s)
	return nil
}

// List is a repeatable setting.
type List []string

var listItem = regexp.MustCompile(`(?:\{[^}]*\}|[^,\n])+`)

// Set splits at commas and line breaks, except within a glob's braces.
func (l *List) Set(s string) error {
	for _, item := range listItem.FindAllString(s, -1) {
		item = strings.TrimSpace(item)
		if item != "" {
			*l = append(*l, item)
		}
	}
	return nil
}

// Split returns the items, with each split as a variable's value is.
func (l List) Split() (items List) {
	for _, item := range l {
		_ = items.Set(item)
	}
	return items
}

// Labels reads items of the form name=value. taken has the names that are in use already.
func (l List) Labels(taken ...string) (map[string]string, error) {
	labels := map[string]string{}
	for _, item := range l {
		name, value, _ := strings.Cut(item, "=")
		switch {
		case value == "" || !model.LegacyValidation.IsValidLabelName(name) || strings.HasPrefix(name, "__") || !model.LabelValue(value).IsValid():
			return nil, fmt.Errorf("%q is not name=value, such as job=databricks-audit", item)
		case slices.Contains(taken, name) || labels[name] != "":
			return nil, fmt.Errorf("the label %q is taken", name)
		}
		labels[name] = value
	}
	return labels, nil
}

// Duration is a length of time, with days and weeks too.
type Duration time.Duration

// Set implements envconfig.Setter.
func (d *Duration) Set(s string) error {
	parsed, ok := text.ParseDuration(s)
	if !ok || parsed < 0 {
		return fmt.Errorf("%q is not a duration such as 90s, 15m or 30d", s)
	}
	*d = Duration(parsed)
	return nil
}

// Instant is a point in time, and how it was written. Its Time is zero for "all".
type Instant struct {
	Text string
	Time time.Time
}

// Set implements envconfig.Setter.
func (i *Instant) Set(s string) error {
	*i = Instant{Text: s}
	if s == "all" {
		return nil
	}
	var age Duration
	if age.Set(s) == nil {
		i.Time = time.Now().Add(-time.Duration(age)).UTC().Truncate(time.Millisecond)
		return nil
	}
	if t, ok := text.ParseTime(s); ok {
		i.Time = t
		return nil
	}
	return fmt.Errorf("%q is not a date (2026-01-31), an RFC 3339 time, an age (30d) or all", s)
}

// Count is a whole number above 0.
type Count int64

// Set implements envconfig.Setter.
func (c *Count) Set(s string) error {
	n, err := strconv.ParseInt(s, 10, 32)
	if err != nil || n < 1 {
		return fmt.Errorf("%q is not a whole number above 0", s)
	}
	*c = Count(n)
	return nil
}

// Ordinal is a number from 0, alone or at the end of a StatefulSet pod's name.
type Ordinal int64

// Set implements envconfig.Setter.
func (o *Ordinal) Set(s string) error {
	n, err := strconv.ParseUint(s[strings.LastIndexByte(s, '-')+1:], 10, 31)
	if err != nil || strings.HasPrefix(s, "-") {
		return fmt.Errorf("%q is not a number from 0, or a name that ends in one", s)
	}
	*o = Ordinal(n)
	return nil
}

// Bytes is a size.
type Bytes int64

// Set implements envconfig.Setter.
func (b *Bytes) Set(s string) error {
	n, err := humanize.ParseBytes(s)
	if err != nil || n == 0 || n > math.MaxInt64 {
		return fmt.Errorf("%q is not a size such as 512MiB or 2GiB", s)
	}
	*b = Bytes(n)
	return nil
}

// Level is a log level.
type Level slog.Level

// Set implements envconfig.Setter.
func (l *Level) Set(s string) error {
	if (*slog.Level)(l).UnmarshalText([]byte(s)) != nil {
		return errors.New(strconv.Quote(s) + " is not debug, info, warn or error")
	}
	return nil
}
