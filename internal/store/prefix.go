package store

import (
	"context"
	"io"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// Prefix is a folder in a bucket, as a Store of its own. The empty key is the object that has the folder's name.
type Prefix struct {
	Bucket Store
	Path   string // without a slash at either end
}

func (p Prefix) fullName(key string) string {
	if p.Path == "" || key == "" {
		return p.Path + key
	}
	return p.Path + "/" + key
}

// Locate implements Reader.
func (p Prefix) Locate(key string) string {
	return strings.TrimSuffix(p.Bucket.Locate(p.fullName(key)), "/")
}

// List implements Reader.
func (p Prefix) List(ctx context.Context, folder string, deep bool) (Listing, error) {
	base := strings.TrimPrefix(p.Path+"/", "/")
	listing, err := p.Bucket.List(ctx, base+folder, deep)
	if err != nil {
		return Listing{}, err
	}
	for i := range listing.Objects {
		listing.Objects[i].Key = strings.TrimPrefix(listing.Objects[i].Key, base)
	}
	for i := range listing.Folders {
		listing.Folders[i] = strings.TrimPrefix(listing.Folders[i], base)
	}
	return listing, nil
}

// OpenRange implements Reader.
func (p Prefix) OpenRange(ctx context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	o.Key = p.fullName(o.Key)
	return p.Bucket.OpenRange(ctx, o, offset, length)
}

// Put implements Store.
func (p Prefix) Put(ctx context.Context, key string, content *io.SectionReader, version string) error {
	return p.Bucket.Put(ctx, p.fullName(key), content, version)
}

// Delete implements Store.
func (p Prefix) Delete(ctx context.Context, key string) error {
	return p.Bucket.Delete(ctx, p.fullName(key))
}
