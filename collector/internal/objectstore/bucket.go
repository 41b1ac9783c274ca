package objectstore

import (
	"context"
	"errors"
	"io/fs"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// bucketListers is how many List calls a Source in a bucket makes at once.
const bucketListers = 16

// InBucket returns the Source at a path in a bucket, which names a folder or one object.
func InBucket(path store.Prefix) *Source {
	return New(path.Locate(""), folderOrObject{path}, bucketListers)
}

// folderOrObject lists the object at its path, under the empty key, if there is no such folder.
type folderOrObject struct{ store.Prefix }

func (s folderOrObject) List(ctx context.Context, folder string, deep bool) (store.Listing, error) {
	listing, err := s.Prefix.List(ctx, folder, deep)
	if err != nil || folder != "" || s.Path == "" || len(listing.Objects)+len(listing.Folders) > 0 {
		return listing, err
	}
	listing, err = s.Bucket.List(ctx, s.Path, false) // A bucket lists any start of a name.
	for _, o := range listing.Objects {
		if o.Key == s.Path {
			o.Key = ""
			return store.Listing{Objects: []ingest.Object{o}}, nil
		}
	}
	// A policy that allows only the folder refuses this call. The folder is then simply empty.
	if errors.Is(err, fs.ErrPermission) {
		return store.Listing{}, nil
	}
	return store.Listing{}, err
}
