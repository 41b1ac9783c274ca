package bucket_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/bucket"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

func TestMain(m *testing.M) {
	Isolate()
	os.Exit(m.Run())
}

// eachCloud runs a test on each kind of bucket, behind a proxy.
func eachCloud(t *testing.T, test func(t *testing.T, kind string, folder store.Prefix, proxy *Proxy)) {
	opts := remote.Options{Timeout: time.Minute}
	for _, kind := range []string{"s3", "gcs", "azure"} {
		t.Run(kind, func(t *testing.T) {
			server := cloudtest.Stores()[kind](t)
			proxy := NewProxy(t, server)
			Setenv(t, proxy.Env...)
			scheme, path, _ := strings.Cut(server.URL, "://")
			folder, err := bucket.Open(t.Context(), scheme, path, bucket.Options{Options: opts, Writable: true})
			Must(t, err)
			_, err = folder.List(t.Context(), "", false) // A listing finds the region.
			Must(t, err)
			test(t, kind, folder, proxy)
		})
	}
}

func contentOf(s string) *io.SectionReader {
	return io.NewSectionReader(strings.NewReader(s), 0, int64(len(s)))
}

func TestEveryBucketKeepsTheContract(t *testing.T) {
	eachCloud(t, func(t *testing.T, kind string, folder store.Prefix, proxy *Proxy) {
		const key = "day=1/a b.parquet"
		listed := func() ingest.Object {
			listing, err := folder.List(t.Context(), "day=1/", false)
			Must(t, err)
			Equal(t, "files", len(listing.Objects), 1)
			Equal(t, "the key", listing.Objects[0].Key, key)
			return listing.Objects[0]
		}
		read := func(o ingest.Object, offset, length int64) string {
			body, err := folder.OpenRange(t.Context(), o, offset, length)
			Must(t, err)
			defer body.Close()
			content, err := io.ReadAll(body)
			Must(t, err)
			return string(content)
		}

		Must(t, folder.Put(t.Context(), key, contentOf("0123456789"), ""))
		first := listed()
		Equal(t, "the start", read(first, 0, 1), "0")
		Equal(t, "a range", read(first, 2, 3), "234")
		Equal(t, "the rest", read(first, 7, store.ToEnd), "789")

		Must(t, folder.Put(t.Context(), key, contentOf("second version"), first.Version))
		for _, stale := range []string{"", first.Version} {
			err := folder.Put(t.Context(), key, contentOf("lost"), stale)
			Equal(t, fmt.Sprintf("a write over version %q is refused (%v)", stale, err), errors.Is(err, ingest.ErrReplaced), true)
		}
		Equal(t, "the content", read(listed(), 0, store.ToEnd), "second version")
		_, err := folder.OpenRange(t.Context(), first, 0, 1)
		Equal(t, "the old version is gone", errors.Is(err, ingest.ErrReplaced) || errors.Is(err, ingest.ErrGone), true)

		Must(t, folder.Delete(t.Context(), key))
		listing, err := folder.List(t.Context(), "day=1/", false)
		Must(t, err)
		Equal(t, "files after a delete", len(listing.Objects), 0)

		proxy.Set(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.Header().Set("X-Ms-Error-Code", "AuthorizationPermissionMismatch")
			S3Error(w, http.StatusForbidden, "AccessDenied", "someone@example.com may not")
		})
		err = folder.Put(t.Context(), key, contentOf("refused"), "")
		Equal(t, "a refusal is one of permission", errors.Is(err, fs.ErrPermission), true)
		advice := map[string]string{"s3": "s3:PutObject", "gcs": "roles/storage.objectUser", "azure": "Storage Blob Data Contributor"}
		Contains(t, fmt.Sprint(err), advice[kind])
		Lacks(t, fmt.Sprint(err), "someone@example.com")
	})
}
