package names_test

import (
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestARecipientsReadCountsOnceInItsCatalogAfterARestart(t *testing.T) {
	folder := Folder(t)
	r := rig.New(t, folder.URL)
	at := r.Now().Add(-time.Hour)
	folder.Put("name.json", Lines(r.Account.Event(at, "unityCatalog", "getTable", "full_name_arg", "sales.gold.orders", "table_id", "t1")))
	r.Start().Poll()

	asked := r.Account.Event(at, "unityCatalog", "deltaSharingQueryTable", "recipient_name", "acme", "share", "partners")
	answered := r.Account.Event(at, "unityCatalog", "deltaSharingQueriedTable", "recipient_name", "acme")
	answered.Result = `{"tableId":"t1"}`
	folder.Put("read.json", Lines(asked, answered))
	scrape := r.Start().Poll()
	scrape.Expect(t, 1, "securable_events_total", "operation=read_data")
	scrape.Expect(t, 1, "securable_events_total", "operation=read_data", "catalog=sales", "securable_type=table")
}
