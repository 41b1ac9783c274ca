package ledger

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
)

// format is the version of everything stored. Raise it, with a migration, when a stored value changes its meaning.
// Format 2 adds tables and fields to format 1, and changes none. Format 3 changes the detections'
// history; package detect reads both forms.
const format = 3

const (
	fileName = "ledger.db"
	// The marker tells a ledger that was lost from one that never was.
	markerName = "README"
	markerText = "State of databricks-audit-exporter. Back up, restore or remove this folder as a whole.\n"

	metaTable Table = "meta"

	pageSize   = 16 << 10  // bbolt makes a system call for each page.
	growthStep = 256 << 10 // bbolt's default is 16 MiB.
)

// Shard is this process's place among several that divide the objects.
type Shard struct{ Index, Count int64 }

// Open opens the ledger in dir, or starts one if dir has never held any.
func Open(dir string, shard Shard) (*Ledger, error) {
	l := &Ledger{path: filepath.Join(dir, fileName)}
	marker := filepath.Join(dir, markerName)
	info, err := os.Stat(l.path)
	switch {
	case err == nil && info.Size() == 0:
		return nil, l.damaged(errors.New("it is empty"))
	case errors.Is(err, fs.ErrNotExist) && marked(marker):
		return nil, fmt.Errorf("state file %s is missing from a folder that held one; restore it, or remove the folder to count afresh", l.path)
	case errors.Is(err, fs.ErrNotExist):
		l.Created = true
		err = create(l.path, shard)
	}
	if err != nil {
		return nil, unusable(dir, err)
	}
	if err := l.open(); err != nil {
		return nil, err
	}
	version, err := l.verify(shard)
	if err == nil && version < format {
		// An older program must refuse the ledger from now on, since it would ignore the new tables.
		err = l.Update(putFormat)
	}
	if err == nil {
		err = mark(marker)
	}
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func putFormat(tx *Tx) {
	var version Writer
	version.Int(format)
	tx.Put(metaTable, "format", version)
}

func mark(marker string) error {
	if _, err := os.Stat(marker); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err := os.WriteFile(marker, []byte(markerText), 0o600); err != nil {
		return unusable(filepath.Dir(marker), err)
	}
	return nil
}

func marked(marker string) bool {
	content, err := os.ReadFile(marker)
	return err == nil && string(content) == markerText
}

func unusable(dir string, err error) error {
	advice := "make it a writable folder, or choose another with --state-dir"
	if errors.Is(err, syscall.ENOSPC) {
		advice = "free some space on its disk"
	}
	return fmt.Errorf("cannot use state directory %s: %w; %s", dir, err, advice)
}

func options() *bolt.Options {
	opts := &bolt.Options{Timeout: time.Second, FreelistType: bolt.FreelistMapType, PageSize: pageSize, NoStatistics: true}
	// Growing the mapping copies every changed page, so it starts large. Windows would make the file that large too.
	if runtime.GOOS != "windows" {
		opts.InitialMmapSize = 256 << 20
	}
	return opts
}

// create puts a whole new ledger in place at once, so that no kill can leave
// a file that looks damaged.
func create(path string, shard Shard) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft := fmt.Sprintf("%s.%d.new", path, time.Now().UnixNano())
	defer os.Remove(draft)
	db, err := bolt.Open(draft, 0o600, options())
	if err != nil {
		return err
	}
	db.AllocSize = growthStep
	err = db.Update(func(raw *bolt.Tx) error {
		tx := &Tx{raw: raw}
		putFormat(tx)
		var layout Writer
		layout.Int(shard.Index)
		layout.Int(shard.Count)
		tx.Put(metaTable, "shard", layout)
		return tx.finish()
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	// A link cannot replace the ledger of a process that started in the same moment.
	if err := os.Link(draft, path); err != nil && !errors.Is(err, fs.ErrExist) {
		return os.Rename(draft, path)
	}
	return nil
}

func (l *Ledger) open() (err error) {
	defer l.catchDamage(&err, debug.SetPanicOnFault(true))
	l.db, err = bolt.Open(l.path, 0o600, options())
	_, systemError := errors.AsType[syscall.Errno](err)
	switch {
	case err == nil:
		l.db.AllocSize = growthStep
		return nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("state directory %s is in use by another process; stop that one, or give this one its own --state-dir", filepath.Dir(l.path))
	case systemError:
		return unusable(filepath.Dir(l.path), err)
	}
	return l.damaged(err)
}

// Temporary returns a ledger that is gone when it is closed, for one-pass commands.
func Temporary() (*Ledger, error) {
	file, err := files.NewTemp()
	if err != nil {
		return nil, err
	}
	opts := options()
	opts.NoSync, opts.NoGrowSync, opts.NoFreelistSync = true, true, true
	opts.OpenFile = func(string, int, os.FileMode) (*os.File, error) { return file.File, nil }
	db, err := bolt.Open(file.Name(), 0o600, opts)
	if err != nil {
		file.Discard()
		return nil, fmt.Errorf("cannot use the temporary folder: %w", err)
	}
	return &Ledger{db: db, path: file.Name(), discard: file.Discard, Created: true}, nil
}
