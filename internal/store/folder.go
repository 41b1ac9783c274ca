package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// Folder is a Store on disk, with the guarantees that a bucket gives. It is made when the first file is put.
type Folder string

// Locate returns the path of a key.
func (f Folder) Locate(key string) string { return filepath.Join(string(f), filepath.FromSlash(key)) }

// List implements Reader, but gives only the files directly in the folder.
func (f Folder) List(_ context.Context, folder string, _ bool) (Listing, error) {
	var listing Listing
	entries, err := os.ReadDir(f.Locate(folder))
	if errors.Is(err, fs.ErrNotExist) {
		return listing, nil
	}
	for _, entry := range entries {
		key := folder + entry.Name()
		// Put refuses to replace a file that is left out here, since its version is then unknown.
		if info, err := os.Stat(f.Locate(key)); err == nil && info.Mode().IsRegular() {
			o := ingest.Object{Key: key, Version: versionOf(info), Size: info.Size(), Modified: info.ModTime()}
			listing.Objects = append(listing.Objects, o)
		}
	}
	return listing, withoutPath(err)
}

func versionOf(info fs.FileInfo) string {
	return fmt.Sprintf("%x-%x", info.Size(), info.ModTime().UnixNano())
}

// OpenRange implements Reader.
func (f Folder) OpenRange(_ context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	file, err := os.Open(f.Locate(o.Key))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, ingest.ErrGone
	}
	if err != nil {
		return nil, withoutPath(err)
	}
	info, err := file.Stat()
	if err == nil && versionOf(info) != o.Version {
		err = ingest.ErrReplaced
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return Section(file, offset, length)
}

// Section returns length bytes of a file from offset, or ToEnd. Closing it closes the file.
func Section(file *os.File, offset, length int64) (io.ReadCloser, error) {
	if _, err := file.Seek(offset, io.SeekStart); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	if length == ToEnd {
		return file, nil
	}
	return struct {
		io.Reader
		io.Closer
	}{io.LimitReader(file, length), file}, nil
}

// Put implements Store.
func (f Folder) Put(ctx context.Context, key string, content *io.SectionReader, version string) error {
	path := f.Locate(key)
	if err := makeFolder(filepath.Dir(path)); err != nil {
		return withoutPath(err)
	}
	unlock, err := files.Lock(ctx, path)
	if err != nil {
		return withoutPath(err)
	}
	defer unlock()
	if err := checkVersion(path, version); err != nil {
		return err
	}
	files.RemoveDrafts(path)
	file, err := files.Create(path)
	if err != nil {
		return withoutPath(err)
	}
	_, err = io.Copy(file, io.NewSectionReader(content, 0, content.Size()))
	return withoutPath(file.Finish(err))
}

func checkVersion(path, version string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && version == "":
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return ingest.ErrReplaced
	case err != nil:
		return withoutPath(err)
	case !info.Mode().IsRegular():
		return errors.New("something that is not a file has this name; move it away")
	case versionOf(info) != version:
		return ingest.ErrReplaced
	}
	return nil
}

// makeFolder is os.MkdirAll that survives a power cut.
func makeFolder(path string) error {
	_, err := os.Stat(path)
	parent := filepath.Dir(path)
	if !errors.Is(err, fs.ErrNotExist) || parent == path {
		return err
	}
	if err := makeFolder(parent); err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	files.SyncFolder(parent)
	return nil
}

// withoutPath keeps only the cause, because the caller puts the place in front.
func withoutPath(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}

// Delete removes a file.
func (f Folder) Delete(_ context.Context, key string) error {
	return withoutPath(os.Remove(f.Locate(key)))
}
