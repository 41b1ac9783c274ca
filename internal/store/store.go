// Package store describes a place that holds files in folders: a disk or a cloud's bucket.
// Keys use slashes. Errors say what to change and hold no secret, and a refusal wraps fs.ErrPermission.
package store

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// Reader lists and reads files. It is all that a source needs.
type Reader interface {
	// Locate says where a key is, for people.
	Locate(key string) string
	// List returns what is in a folder, whose name is empty or ends in a slash.
	// With deep it may return all objects below, in place of the subfolders.
	List(ctx context.Context, folder string, deep bool) (Listing, error)
	// OpenRange reads length bytes, or ToEnd, of the listed version of an object.
	OpenRange(ctx context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error)
}

// Store is a Reader that can also change files.
type Store interface {
	Reader
	// Put stores a file whole or not at all. It fails with ingest.ErrReplaced unless the file
	// still has the given version. The empty version means that there is no such file.
	Put(ctx context.Context, key string, content *io.SectionReader, version string) error
	Delete(ctx context.Context, key string) error
}

// Listing is the content of a folder.
type Listing struct {
	Objects []ingest.Object
	Folders []string // names that end in a slash
}

// ToEnd is the length of a read that takes the rest of an object.
const ToEnd = 0

// ReaderAt returns the listed version of an object as an io.ReaderAt. Each read is one request.
func ReaderAt(ctx context.Context, from ingest.RangeReader, o ingest.Object) io.ReaderAt {
	return readerAt{ctx, from, o}
}

type readerAt struct {
	ctx    context.Context
	from   ingest.RangeReader
	object ingest.Object
}

func (r readerAt) ReadAt(p []byte, offset int64) (int, error) {
	length := min(int64(len(p)), r.object.Size-offset)
	if offset < 0 || length <= 0 {
		return 0, io.EOF
	}
	body, err := r.from.OpenRange(r.ctx, r.object, offset, length)
	if err != nil {
		return 0, err
	}
	defer body.Close()
	n, err := io.ReadFull(body, p[:length])
	switch {
	case errors.Is(err, io.EOF): // The reply was empty, which is not the end of the file.
		return n, io.ErrUnexpectedEOF
	case n < len(p):
		return n, cmp.Or(err, io.EOF)
	}
	return n, nil
}
