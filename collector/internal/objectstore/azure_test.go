package objectstore_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

const workspaces = "/resourceId=/SUBSCRIPTIONS/1/RESOURCEGROUPS/DATA/PROVIDERS/MICROSOFT.DATABRICKS/WORKSPACES/"

func TestAzureContainersAreFound(t *testing.T) {
	b := cloudtest.Azure(t, "")
	Setenv(t, b.Env...)
	r := rig.New(t, b.URL)
	hour := r.Now().UTC().Format("y=2006/m=01/d=02/h=15/m=00/")
	diagnostic := workspaces + "PROD/" + hour + "PT1H.json"
	events := r.Events(50, 0)
	b.Append("insights-logs-jobs"+diagnostic, Render("azure", events[:10]))
	b.Append("am-databricksjobs/WorkspaceResourceId=/subscriptions/1/"+hour+"PT05M.json", Render("loganalytics", events[10:20]))
	b.Put("backups/other.json", Lines(r.Events(5, 0)...))
	r.Expect(r.Start().Poll(), events[:20])

	b.Append("insights-logs-jobs"+diagnostic, Render("azure", events[20:30]))
	b.Append("insights-logs-accounts"+diagnostic, Render("azure", events[30:]))
	scrape := r.Poll()
	r.Expect(scrape, events)
	scrape.Expect(t, 0, "records_total", "result=duplicate")
	r.Expect(rig.Scanned(t, b.URL+"/insights-logs-accounts"), events[30:])
	Contains(t, rig.Results(t, "check", b.URL), "Azure's y=/m=/d= folders", "azure (JSON)")
}

func TestAnIdleAzurePollListsOnlyContainersAndDays(t *testing.T) {
	b := cloudtest.Azure(t, "")
	Setenv(t, b.Env...)
	r := rig.New(t, b.URL)
	blob := func(category int, workspace string) string {
		hour := r.Now().UTC().Format("y=2006/m=01/d=02/h=15/m=00")
		return fmt.Sprintf("insights-logs-c%d%s%s/%s/PT1H.json", category, workspaces, workspace, hour)
	}
	const categories = 20
	events := r.Events(categories+1, 0)
	for category := range categories {
		b.Put(blob(category, "PROD"), Render("azure", events[category:category+1]))
	}
	before := r.Start().Poll().Sum("store_requests_total", "operation=list")
	r.Poll().Expect(t, before+2+2*categories, "store_requests_total", "operation=list")

	// A sweep finds a new workspace.
	b.Put(blob(0, "TEST"), Render("azure", events[categories:]))
	r.Expect(r.Sweep(), events)
}

func TestCheckOnAzure(t *testing.T) {
	b := cloudtest.Azure(t, "logs/")
	b.Put("a.json", Lines(rig.New(t).Events(5, 0)...))
	Setenv(t, b.Env...)
	rig.Mistake(t, "azblob://audit/absent", "no such container")
	rig.Mistake(t, "azblob://another/logs", `not for the storage account "another"`)
	Setenv(t, strings.Replace(b.Env[0], AzureKey, "AAAA"+AzureKey, 1))
	rig.Mistake(t, b.URL, "FAIL  credentials", "AZURE_STORAGE_CONNECTION_STRING")
	for _, endpoint := range []string{b.Endpoint, "http://" + FreeAddress(t)} {
		t.Setenv("AZURE_STORAGE_CONNECTION_STRING", "BlobEndpoint="+endpoint+"/audit;SharedAccessSignature=sv=2022-11-02&sig="+SecretKey)
		rig.Mistake(t, b.URL, "FAIL")
	}
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", SecretKey)
	rig.Mistake(t, b.URL, "is not a connection string")
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", "")
	rig.Mistake(t, "azblob://"+FreeAddress(t)+"/logs", "FAIL  credentials", "no usable Azure credentials")
}
