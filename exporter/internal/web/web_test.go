package web_test

import (
	"slices"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTheStatusPageNamesNobody(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	hostile := r.Account.Event(r.Now(), "jobs", "<script>alert(1)</script>\xff\x1b")
	hostile.Fail(403)
	// A catalog label would cut this address at its dot, so the check below looks for its parts.
	addressAsCatalog := r.Account.Event(r.Now(), "unityCatalog", "getTable", "full_name_arg", "zoe@example.com")
	addressAsCatalog.Fail(403)
	events := slices.Concat(r.Events(300, 0), r.Account.Incident(0, r.Now()), []simulate.Event{hostile, addressAsCatalog})
	b.Put("a.json", slices.Concat(Lines(events...),
		[]byte(`{"serviceName":"s","actionName":"a","timestamp":"ann@example.com"}`)))
	r.Start().Poll()
	page := r.Start().Get("/")
	Contains(t, page, "repeated_failed_logins", "&lt;script&gt;alert(1)", "a.json:310", "the time is in no known form", "getTable", `<rect class="denied"`)
	Lacks(t, page+r.Get("/metrics"), "@example", "zoe", "203.0.113", simulate.Secret, "\x1b")
	Lacks(t, page, "<script>alert", "http://", "https://", "Simulated")
}
