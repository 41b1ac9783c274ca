package exporter_test

import (
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTheStatusPageSaysWhenFindingsWait(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--alertmanager-url=http://"+FreeAddress(t))
	r.Start().Poll()
	b.Put("a.json", Lines(r.Account.Event(r.Now(), "unityCatalog", "deleteCatalog", "name_arg", "hr")))
	r.Poll()
	Lacks(t, r.Get("/"), "waiting for Alertmanager")
	r.Wait(2 * time.Minute)
	page := r.Get("/")
	Contains(t, page, "waiting for Alertmanager", "7 more days of events")
	Lacks(t, page, "Healthy")
}
