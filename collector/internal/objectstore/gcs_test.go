package objectstore_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

func TestCheckOnGCS(t *testing.T) {
	b := cloudtest.GCS(t)
	b.PutAll(Files("a", rig.New(t).Events(60, 0)))
	proxy := NewProxy(t, b)
	Setenv(t, proxy.Env...)
	rig.Mistake(t, "gs://absent", "no such bucket")
	rig.Mistake(t, "gs://logs/wrong", "there are audit logs in gs://logs/audit")
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.HasSuffix(r.URL.Path, "/o") {
			server.ServeHTTP(w, r)
		} else {
			S3Error(w, 403, "AccessDenied", "someone@example.com does not have access")
		}
	})
	rig.Mistake(t, b.URL, "FAIL  read", "storage.objects.get")
}
