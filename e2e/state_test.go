//go:build linux

package e2e

import (
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// A limit on the size of files makes writes fail as a full disk does, and needs no privilege.
func TestAFullDiskPausesReading(t *testing.T) {
	bucket, account := Folder(t), simulate.NewAccount(1, 2)
	first, second := account.Events(200, time.Now(), time.Hour), account.Events(2000, time.Now(), time.Hour)
	bucket.Put("a.json", Lines(first...))
	e := serve(t, nil, bucket.URL, "--poll-interval=50ms", "--new-series-hold=0s")
	e.awaitCounts(first)
	limit := func(size uint64) {
		Must(t, unix.Prlimit(e.Process.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
	}
	limit(32 << 10)
	bucket.Put("b.json", Lines(second...))
	Must(t, e.awaitValue(0, "ledger_writable").Counts().Match(first))
	limit(unix.RLIM_INFINITY)
	e.awaitCounts(append(first, second...))
	e.awaitValue(1, "ledger_writable")
	Contains(t, e.Log.String(), "cannot save the state", "nothing is lost")

	_, stderr, status := run(t, nil, binary, "serve", bucket.URL, "--state-dir", e.state, "--web.listen-address=127.0.0.1:0")
	Equal(t, "a second process's status", status, 1)
	Contains(t, stderr, "in use by another process")
	e.Kill()
	e.start().awaitCounts(append(first, second...))
}

func TestAReadOnlyStateDirectoryStopsTheStart(t *testing.T) {
	dir, err := os.MkdirTemp("", "read-only-")
	Must(t, err)
	defer os.RemoveAll(dir)
	Must(t, os.Chmod(dir, 0o555))
	cmd := exec.Command(binary, "serve", dir, "--state-dir", dir, "--web.listen-address=127.0.0.1:0")
	if cmd.Dir = dir; os.Geteuid() == 0 { // root may write anywhere
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	out, _ := cmd.CombinedOutput()
	Equal(t, "status", cmd.ProcessState.ExitCode(), 1)
	Contains(t, string(out), "cannot use state directory "+dir, "permission denied", "--state-dir")
}
