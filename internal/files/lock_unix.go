//go:build unix

package files

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

// Lock waits until no other process holds the lock for path. A kill releases the lock too.
func Lock(ctx context.Context, path string) (unlock func(), err error) {
	name := filepath.Join(filepath.Dir(path), hiddenName(path)+".lock")
	for {
		file, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return nil, cannotWrite(path, err)
		}
		if tryLock(file) {
			return func() {
				os.Remove(name)
				_ = file.Close() // Nothing was written.
			}, nil
		}
		_ = file.Close() // Nothing was written.
		if err := retry.Sleep(ctx, 10*time.Millisecond); err != nil {
			return nil, err
		}
	}
}

// tryLock also succeeds on a file system without locks, where one writer must be enough.
func tryLock(file *os.File) bool {
	err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if err != nil {
		return !errors.Is(err, unix.EWOULDBLOCK) && !errors.Is(err, unix.EINTR)
	}
	// The last holder removed the file before it let go, so this may be a lock that nobody else can find.
	locked, err := file.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(file.Name())
	return err == nil && os.SameFile(locked, named)
}
