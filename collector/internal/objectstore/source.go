// Package objectstore is the Source for everything that holds files in
// folders: disks, S3, Azure Blob and GCS.
package objectstore

import (
	"context"
	"io"
	"sync"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Source walks the folders of a store, and skips the days that a listing does not ask for.
type Source struct {
	store.Reader
	name    string
	listers int

	mu      sync.Mutex
	layouts map[string]layout // learned by sweeps, so that other polls need fewer calls
}

// New returns a Source that makes up to listers List calls at once.
func New(name string, files store.Reader, listers int) *Source {
	return &Source{Reader: files, name: text.Printable(name), listers: listers}
}

// Name implements ingest.Source.
func (s *Source) Name() string { return s.name }

// List implements ingest.Source.
func (s *Source) List(ctx context.Context, window ingest.Window) ([]ingest.Object, error) {
	if window.Sweep || s.layouts == nil {
		s.layouts = map[string]layout{}
	}
	w := &walk{Source: s, window: window, slots: make(chan struct{}, s.listers-1)}
	w.visit(ctx, folder{recent: !window.Sweep})
	w.running.Wait()
	return w.objects, w.err
}

// Open implements ingest.Source.
func (s *Source) Open(ctx context.Context, o ingest.Object, offset int64) (io.ReadCloser, error) {
	return s.OpenRange(ctx, o, offset, store.ToEnd)
}
