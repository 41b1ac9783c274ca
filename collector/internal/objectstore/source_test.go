package objectstore

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// namesBucket is a bucket in which each object holds its own name.
type namesBucket struct {
	store.Store // A source never writes.
	names       []string
}

func (namesBucket) Locate(name string) string { return "test://bucket/" + name }

func (b namesBucket) List(_ context.Context, prefix string, deep bool) (listing store.Listing, _ error) {
	for _, name := range b.names {
		rest, matches := strings.CutPrefix(name, prefix)
		folder, _, nested := strings.Cut(rest, "/")
		switch {
		case !matches:
		case deep || !nested:
			listing.Objects = append(listing.Objects, ingest.Object{Key: name, Size: int64(len(name))})
		case !slices.Contains(listing.Folders, prefix+folder+"/"):
			listing.Folders = append(listing.Folders, prefix+folder+"/")
		}
	}
	return listing, nil
}

func (namesBucket) OpenRange(_ context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	content := o.Key[offset:]
	if length != store.ToEnd {
		content = content[:length]
	}
	return io.NopCloser(strings.NewReader(content)), nil
}

func TestWhatASourceLists(t *testing.T) {
	bucket := namesBucket{names: []string{
		"archive/.check",
		"archive/events/event_date=2026-03-01/events.parquet",
		"archive/events/event_date=2026-03-02/_SUCCESS",
		"archive/events/event_date=2026-03-02/events.parquet",
		"archive/findings/finding_date=2026-03-01/findings.parquet",
		"archive/findings/finding_date=2026-03-02/findings.parquet",
		"archive2/one.json",
	}}
	window := ingest.Window{Sweep: true, From: time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)}
	for path, want := range map[string]string{
		"archive":           "[test://bucket/archive/events/event_date=2026-03-02/events.parquet]",
		"archive/findings/": "[test://bucket/archive/findings/finding_date=2026-03-02/findings.parquet]",
		"archive2/one.json": "[test://bucket/archive2/one.json]",
		"arch":              "[]",
	} {
		source := InBucket(store.Prefix{Bucket: bucket, Path: strings.Trim(path, "/")})
		objects, err := source.List(t.Context(), window)
		Must(t, err)
		var got []string
		for _, o := range objects {
			got = append(got, source.Locate(o.Key))
		}
		Equal(t, path, fmt.Sprint(got), want)
	}
}

func TestASourceReadsARangeOrTheRest(t *testing.T) {
	source := InBucket(store.Prefix{Bucket: namesBucket{}, Path: "logs"})
	object := ingest.Object{Key: "a.parquet"}
	read := func(body io.ReadCloser, err error) string {
		Must(t, err)
		content, err := io.ReadAll(body)
		Must(t, err)
		return string(content)
	}
	Equal(t, "a range", read(source.OpenRange(t.Context(), object, 2, 4)), "gs/a")
	Equal(t, "the rest", read(source.Open(t.Context(), object, 2)), "gs/a.parquet")
}
