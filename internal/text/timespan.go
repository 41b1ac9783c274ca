package text

import (
	"strings"
	"time"

	"github.com/prometheus/common/model"
)

// ParseDuration accepts Prometheus' syntax, which has days and weeks, and Go's, which has fractions and signs.
func ParseDuration(s string) (_ time.Duration, ok bool) {
	if parsed, err := model.ParseDuration(s); err == nil {
		return time.Duration(parsed), true
	}
	parsed, err := time.ParseDuration(s)
	return parsed, err == nil
}

// ParseTime reads a date or an RFC 3339 time, whose seconds and zone may be left out. The default zone is UTC.
func ParseTime(s string) (time.Time, bool) {
	for _, layout := range []string{time.DateOnly, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04"} {
		if t, err := time.Parse(layout, strings.Replace(s, " ", "T", 1)); err == nil {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}
