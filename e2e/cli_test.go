//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestExitStatuses(t *testing.T) {
	events := simulate.NewAccount(1, 1).Events(3000, time.Now(), time.Hour)
	good := WriteFile(t, t.TempDir(), "good.json", Lines(events...))
	for _, c := range []struct {
		args, stdin, stdout, stderr string
		status                      int
	}{
		{args: "--version", stdout: name + " "},
		{args: "--help", stdout: "Examples:"},
		{args: "report --help", stdout: "--securable NAME"},
		{args: "", stderr: "Available Commands:", status: 2},
		{args: "sacn", stderr: "is not a command; did you mean scan?", status: 2},
		{args: "scan", stderr: "no source", status: 2},
		{args: "serve -", stderr: "standard input cannot be tailed", status: 2},
		{args: "scan ftp://host/x", stderr: "--source (AUDIT_SOURCE)", status: 2},
		{args: "demo --web.listen-address=127.0.0.1:99999", stderr: "--web.listen-address", status: 2},
		{args: "explore --web.listen-address=:0 " + good, stderr: "is not on loopback", status: 2},
		{args: "explore /absent", stderr: "there is no event to explore", status: 1},
		{args: "scan -", stdin: string(Render("csv", events[:7])), stdout: `result="accepted",source="stdin"} 7`},
		{args: "scan -", stdin: string(Lines(events[0])) + "{oops\n", stdout: `result="accepted",source="stdin"} 1`, stderr: "stdin:2: invalid JSON", status: 1},
		{args: "scan /absent " + good, stdout: "databricks_audit_events_total", stderr: "/absent: no such file", status: 1},
	} {
		stdout, stderr, status := run(t, []byte(c.stdin), binary, strings.Fields(c.args)...)
		Equal(t, c.args, status, c.status)
		Contains(t, stdout, c.stdout)
		Contains(t, stderr, c.stderr)
		if c.stderr == "" {
			Equal(t, c.args+": standard error", stderr, "")
		}
	}
	stdout, stderr, status := run(t, nil, "bash", "-o", "pipefail", "-c", `"$0" events "$1" | head -1`, binary, good)
	Equal(t, "events | head", fmt.Sprint(status, stderr, stdout[:4]), "0TIME")
}

// checkDemo starts program's demo in another folder, and waits until its numbers move.
func checkDemo(t *testing.T, program string) *exporter {
	t.Helper()
	e := &exporter{t: t, address: FreeAddress(t), rising: Rising{}}
	e.Process = Start(t, []string{"TMPDIR=" + t.TempDir()}, program, "demo", "--web.listen-address", e.address)
	first := e.awaitValue(1, "caught_up", "source=simulated")
	Equal(t, "it has history and incidents", first.Sum("events_total") > 20_000 && first.Sum("detections_total", "rule=catalog_deleted") == 1, true)
	e.await(func(s Scrape) error {
		if s.Sum("events_total") == first.Sum("events_total") || s.Sum("records_total", "result=duplicate") == 0 {
			return errors.New("no live traffic with overwrites")
		}
		return nil
	})
	page, err := Get("http://" + e.address)
	Must(t, err)
	Contains(t, page, "Simulated data", "catalog_deleted")
	return e
}

func TestBasicAuthentication(t *testing.T) {
	hash, err := bcrypt.GenerateFromPassword([]byte("open"), bcrypt.MinCost)
	Must(t, err)
	e := serve(t, nil, t.TempDir(), "--web.config.file", WriteFile(t, t.TempDir(), "web.yaml", fmt.Appendf(nil, "basic_auth_users: {prometheus: %q}", hash)))
	AwaitPort(t, e.address)
	_, err = Get("http://" + e.address + "/metrics")
	Contains(t, fmt.Sprint(err), "401")
	_, err = Get("http://prometheus:open@" + e.address + "/metrics")
	Must(t, err)
}
