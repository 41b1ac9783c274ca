// Package testkit is what the tests share: real servers on loopback, stand-ins
// for those that cannot be had, and the truth that counts are compared with.
package testkit

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// Missing skips the test, except in CI, where everything must run.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// Slow skips the test under -short, which is for a quick run that needs nothing but Go.
func Slow(t testing.TB, why string) {
	t.Helper()
	if testing.Short() {
		t.Skip(why)
	}
}

// Rounds returns how often a test should repeat something, which is less often under -short.
func Rounds(short, full int) int {
	if testing.Short() {
		return short
	}
	return full
}

// Tool returns the path of a server that make test builds.
func Tool(t testing.TB, name string) string {
	t.Helper()
	Slow(t, "it needs "+name)
	dir := os.Getenv("AUDIT_TEST_TOOLS")
	if dir == "" {
		home, _ := os.UserHomeDir()
		dir = filepath.Join(home, ".cache", "databricks-audit-exporter", "tools")
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, name+" is not there; make tools gets it")
	}
	return path
}

// SystemTool returns the path of a program from a system package.
func SystemTool(t testing.TB, name string) string {
	t.Helper()
	Slow(t, "it needs "+name)
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "this test needs the system package "+name)
	}
	return path
}

// FreeAddress returns a loopback address that nothing listens on. Its port is
// below those that the kernel hands out, so no client can take it meanwhile.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 100 {
		if listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(20000))); err == nil {
			Must(t, listener.Close())
			return listener.Addr().String()
		}
	}
	t.Fatal("no free port")
	return ""
}

// Buffer is a bytes.Buffer for several goroutines.
type Buffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

// Process is a running program. It is killed when the test ends.
type Process struct {
	*exec.Cmd
	Log  *Buffer
	Done chan struct{}
}

// Start runs a program, with env added to the test's environment.
func Start(t testing.TB, env []string, program string, args ...string) *Process {
	t.Helper()
	p := &Process{Cmd: exec.Command(program, args...), Log: &Buffer{}, Done: make(chan struct{})}
	p.Env, p.Dir, p.Stdout, p.Stderr = append(os.Environ(), env...), os.TempDir(), p.Log, p.Log
	Must(t, p.Start())
	go func() {
		_ = p.Wait() // ProcessState tells
		close(p.Done)
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() || strings.Contains(p.Log.String(), "DATA RACE") {
			log := p.Log.String()
			t.Errorf("%s wrote:\n%s", filepath.Base(program), log[max(0, len(log)-4000):])
		}
	})
	return p
}

// Kill is kill -9.
func (p *Process) Kill() {
	_ = p.Process.Kill() // it may have ended
	<-p.Done
}

// Get returns the body of a 200 reply.
func Get(url string) (string, error) {
	response, err := (&http.Client{Timeout: time.Minute}).Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", url, response.Status, body)
	}
	return string(body), err
}

// AwaitPort waits until something listens at address.
func AwaitPort(t testing.TB, address string) {
	t.Helper()
	Eventually(t, func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

// Isolate clears the variables through which a test could reach a real cloud
// or endpoint, and turns off the search for metadata servers. Call it in TestMain.
func Isolate() {
	prefixes := strings.Fields("AWS_ AZURE_ ARM_ IDENTITY_ MSI_ GOOGLE_ STORAGE_EMULATOR DATABRICKS_ KAFKA_ EVENTHUBS_ OTEL_ AUDIT_")
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		for _, prefix := range prefixes {
			if strings.HasPrefix(name, prefix) && !strings.HasPrefix(name, "AUDIT_TEST_") {
				_ = os.Unsetenv(name)
			}
		}
	}
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": os.DevNull, "AWS_SHARED_CREDENTIALS_FILE": os.DevNull,
		"AZURE_TOKEN_CREDENTIALS": "EnvironmentCredential", "GOOGLE_APPLICATION_CREDENTIALS": os.DevNull,
		"DATABRICKS_CONFIG_FILE": os.DevNull, "DATABRICKS_CLI_PATH": os.DevNull,
	} {
		_ = os.Setenv(name, value)
	}
}

// Setenv sets variables, given as name=value, until the test ends.
func Setenv(t testing.TB, variables ...string) {
	t.Helper()
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
}
