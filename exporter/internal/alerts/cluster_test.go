package alerts_test

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// check returns all that the check command says.
func check(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, err := rig.Command(t, "check", append(args, rig.FileOf(t, rig.New(t).Events(3, 0)...))...)
	said := fmt.Sprint(stdout, stderr, err)
	Lacks(t, said, SecretKey[:7])
	return said
}

func TestCheckTriesTLSAndAuthentication(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch _, password, _ := r.BasicAuth(); {
		case password != "right":
			http.Error(w, "wrong password "+password, http.StatusUnauthorized)
		case r.URL.Path != "/prefix/api/v2/alerts":
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(server.Close)
	dir := t.TempDir()
	WriteFile(t, dir, "ca.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	config := WriteFile(t, dir, "http.yaml", []byte(`
basic_auth: {username: audit, password_file: password}
tls_config: {ca_file: ca.pem}`))
	try := func(path, password string) string {
		WriteFile(t, dir, "password", []byte(password))
		return check(t, "--alertmanager-url", server.URL+path, "--alertmanager-config-file", config)
	}
	Contains(t, try("/prefix/", "right"), "it took an empty list")
	Contains(t, try("/prefix/api/v2/alerts", "right"), "it took an empty list")
	Contains(t, try("", "right"), "FAIL  send", "404", "the path of --alertmanager-url")
	Contains(t, try("/prefix", SecretKey), "FAIL  send", "401", "--alertmanager-config-file")
	Contains(t, check(t, "--alertmanager-url", server.URL), "FAIL  send", "certificate")
}

func TestALoginPageIsNoAcknowledgement(t *testing.T) {
	for _, status := range []int{http.StatusFound, http.StatusOK} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost {
				w.Header().Set("Location", "/login")
				w.WriteHeader(status)
				_, _ = w.Write([]byte("<html>Sign in</html>"))
			}
		}))
		t.Cleanup(server.Close)
		Contains(t, check(t, "--alertmanager-url", server.URL), "FAIL  send")
	}
}

func TestWrongSettingsAreNamedWithoutTheirSecrets(t *testing.T) {
	address := FreeAddress(t)
	Contains(t, check(t, "--alertmanager-url", address), "--alertmanager-url", "must be a URL")
	Contains(t, check(t, "--alertmanager-url", "http://ann:"+SecretKey+"@"+address), "takes no credentials")
	Contains(t, check(t, "--alertmanager-url", "http://"+address+"?token="+SecretKey), "takes no credentials")
	Contains(t, check(t, "--alertmanager-url", "http://"+address), "FAIL  send", "no answer")
	config := WriteFile(t, t.TempDir(), "http.yaml", []byte("authorization: "+SecretKey))
	Contains(t, check(t, "--alertmanager-url", "http://"+address, "--alertmanager-config-file", config),
		"--alertmanager-config-file", "line 1")

	parsed, err := rig.Settings("serve", t.TempDir(), "--state-dir", t.TempDir(), "--alert-severity=grave")
	Must(t, err)
	_, err = exporter.Open(t.Context(), command.Env{Settings: parsed, Stderr: &Buffer{}})
	Contains(t, fmt.Sprint(err), "--alert-severity", "critical, high")
}
