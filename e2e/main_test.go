//go:build linux

package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const (
	name = "databricks-audit-exporter"
	day  = 24 * time.Hour
)

var binary, root string

func TestMain(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		return // These tests build the program, and most start servers.
	}
	Isolate()
	dir, err := os.MkdirTemp("", "e2e-")
	if err == nil {
		err = os.Chmod(dir, 0o755) // One test runs the program as another user.
	}
	if err == nil {
		root, err = filepath.Abs("..")
	}
	if err != nil {
		log.Fatal(err)
	}
	binary = filepath.Join(dir, name)
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	if out, err := exec.Command("go", "build", fmt.Sprint("-race=", race), "-o", binary, "../cmd/"+name).CombinedOutput(); err != nil {
		log.Fatalf("%v\n%s", err, out)
	}
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0")
	code := m.Run()
	os.RemoveAll(dir)
	os.Exit(code)
}

// run runs a program to its end.
func run(t testing.TB, stdin []byte, program string, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var out, messages bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(stdin), &out, &messages
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return out.String(), messages.String(), cmd.ProcessState.ExitCode()
}

// succeed runs a program that must end with status 0.
func succeed(t testing.TB, program string, args ...string) string {
	t.Helper()
	stdout, stderr, status := run(t, nil, program, args...)
	if status != 0 {
		t.Fatalf("%s %q: status %d\n%s%s", program, args, status, stdout[max(0, len(stdout)-3000):], stderr)
	}
	return stdout
}

// exporter is a serving process that can be started again on its address and state.
type exporter struct {
	*Process
	t         testing.TB
	address   string
	env, args []string
	state     string
	rising    Rising
}

func serve(t testing.TB, env []string, args ...string) *exporter {
	t.Helper()
	e := &exporter{t: t, address: FreeAddress(t), state: t.TempDir(), env: env, rising: Rising{}}
	e.args = append([]string{"serve", "--state-dir", e.state, "--web.listen-address", e.address}, args...)
	return e.start()
}

func (e *exporter) start() *exporter {
	e.Process = Start(e.t, e.env, binary, e.args...)
	return e
}

// scrape also fails the test if a counter has fallen since the last one.
func (e *exporter) scrape() (Scrape, error) {
	e.t.Helper()
	text, err := Get("http://" + e.address + "/metrics")
	if err != nil {
		return nil, err
	}
	scrape := ParseScrape(e.t, text)
	Must(e.t, e.rising.Check(scrape))
	return scrape, nil
}

func (e *exporter) await(check func(Scrape) error) (scrape Scrape) {
	e.t.Helper()
	Eventually(e.t, func() (err error) {
		scrape, err = e.scrape()
		if err != nil {
			return err
		}
		return check(scrape)
	})
	return scrape
}

func (e *exporter) awaitValue(want float64, name string, labels ...string) Scrape {
	e.t.Helper()
	return e.await(func(s Scrape) error { return s.Is(want, name, labels...) })
}

func (e *exporter) awaitCounts(events []simulate.Event) {
	e.t.Helper()
	e.await(func(s Scrape) error { return s.Counts().Match(events) })
}

// terminate sends SIGTERM. The program gives up with status 1 after 8 s, so status 0 is a clean end within that time.
func terminate(t testing.TB, p *Process) {
	t.Helper()
	Must(t, p.Process.Signal(syscall.SIGTERM))
	<-p.Done
	Equal(t, "exit status after SIGTERM", p.ProcessState.ExitCode(), 0)
}
