// Package local reads files, folders and globs on disk, and standard input.
package local

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/objectstore"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// Source is a file, a folder or a glob.
type Source struct {
	*objectstore.Source
	disk *disk
}

// New returns the source at path. It never reads the folder skip, where the
// exporter's own state may be.
func New(path, skip string) (*Source, error) {
	name, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	d := &disk{root: name, skip: skip}
	if _, err := os.Stat(name); err != nil {
		d.root, d.pattern, err = splitGlob(path)
		if err != nil {
			return nil, err
		}
	}
	return &Source{objectstore.New(name, d, 1), d}, nil
}

// List implements ingest.Source.
func (s *Source) List(ctx context.Context, w ingest.Window) ([]ingest.Object, error) {
	s.disk.began = w.Began
	return s.Source.List(ctx, w)
}

type disk struct {
	root    string
	pattern glob
	skip    string
	began   time.Time
}

func (d *disk) Locate(key string) string { return filepath.Join(d.root, filepath.FromSlash(key)) }

func (d *disk) List(_ context.Context, folder string, _ bool) (listing store.Listing, err error) {
	if folder == "" {
		if info, err := os.Stat(d.root); err != nil || !info.IsDir() {
			return d.listFile(info, err)
		}
	}
	entries, err := os.ReadDir(d.Locate(folder))
	if errors.Is(err, fs.ErrNotExist) && folder != "" {
		return listing, nil
	}
	if err != nil {
		return listing, explain(err)
	}
	for _, entry := range entries {
		key := folder + entry.Name()
		if entry.IsDir() {
			d.addFolder(&listing, key)
			continue
		}
		switch info, err := os.Stat(d.Locate(key)); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			if d.pattern.selects(key) {
				listing.Objects = append(listing.Objects, ingest.Object{Key: key, Err: explain(err)})
			}
		case info.IsDir() && !d.isAncestor(folder, info):
			d.addFolder(&listing, key)
		case info.Mode().IsRegular() && d.selects(key, info):
			listing.Objects = append(listing.Objects, object(key, info))
		}
	}
	return listing, nil
}

// selects reports whether the file is one that the source names, or a rotated copy of one.
func (d *disk) selects(key string, info fs.FileInfo) bool {
	return d.pattern.selects(key) || d.rotatedSinceStart(info) && d.pattern.selects(Unrotated(key))
}

func (d *disk) addFolder(listing *store.Listing, key string) {
	if d.pattern.mayHold(key) && d.Locate(key) != d.skip {
		listing.Folders = append(listing.Folders, key+"/")
	}
}

// isAncestor reports whether a linked folder is one that the walk is already inside.
func (d *disk) isAncestor(folder string, target fs.FileInfo) bool {
	for path := d.Locate(folder); ; path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil && os.SameFile(info, target) {
			return true
		}
		if path == filepath.Dir(path) {
			return false
		}
	}
}

// listFile lists a source that is one file, under the empty key, and its rotated copies.
func (d *disk) listFile(info fs.FileInfo, err error) (store.Listing, error) {
	listing := store.Listing{Objects: d.rotatedCopies()}
	switch {
	case err == nil && info.Mode().IsRegular():
		listing.Objects = append(listing.Objects, object("", info))
	case err == nil && !d.began.IsZero():
		return listing, errors.New("a pipe or device cannot be tailed; name a file or folder")
	case err == nil: // a pipe, as from a shell's <(...)
		listing.Objects = append(listing.Objects, pipe())
	case len(listing.Objects) == 0:
		return listing, explain(err)
	}
	return listing, nil
}

// File systems keep modification times in steps of about these sizes.
const (
	coarseTick = 2 * time.Second
	fineTick   = 20 * time.Millisecond
)

// justModified reports whether another write could leave the modification time as it is.
func justModified(modified time.Time) bool {
	tick := fineTick
	if modified.Nanosecond() == 0 {
		tick = coarseTick
	}
	return time.Since(modified).Abs() < tick
}

func object(key string, info fs.FileInfo) ingest.Object {
	identity, changed := fileIdentity(info)
	version := fmt.Sprintf("%s-%x-%x-%x", identity, info.Size(), info.ModTime().UnixNano(), changed)
	if justModified(info.ModTime()) {
		version += "~" // the next listing then gives another version, and the file is read again
	}
	return ingest.Object{Key: key, Version: version, Size: info.Size(), Modified: info.ModTime(), Identity: identity}
}

func (d *disk) OpenRange(_ context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	file, err := os.Open(d.Locate(o.Key))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, ingest.ErrGone
	case err != nil:
		return nil, explain(err)
	case o.Query:
		return file, nil
	}
	info, err := file.Stat()
	if err == nil && object(o.Key, info).Identity != o.Identity {
		err = ingest.ErrReplaced
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return store.Section(file, offset, length)
}

// explain drops the path, which the caller puts in front.
func explain(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: check the path", err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: the exporter's user needs to read it", err)
	}
	return err
}
