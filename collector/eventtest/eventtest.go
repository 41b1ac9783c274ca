// Package eventtest decodes records for the tests of packages that take events.
// It is only for this module's tests, and may change in any release.
package eventtest

import (
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
)

// Decode returns the event in one JSON record, which must be valid.
func Decode(t testing.TB, record string) *audit.Event {
	t.Helper()
	events := DecodeAll(t, record)
	if len(events) != 1 {
		t.Fatalf("%d events in %s", len(events), record)
	}
	return &events[0]
}

// DecodeAll returns the events of a file's content, in order and without repeats.
func DecodeAll(t testing.TB, content string) (events []audit.Event) {
	t.Helper()
	for e, err := range collector.Read(t.Context(), collector.Config{Sources: []string{"-"}, Stdin: strings.NewReader(content)}) {
		if err != nil {
			t.Fatalf("%v, in %.1000s", err, content)
		}
		events = append(events, e)
	}
	return events
}
