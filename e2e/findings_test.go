//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

// reportedFindings returns each finding of a report, whole, by its id.
func reportedFindings(t *testing.T, source string) map[string]string {
	t.Helper()
	var report struct {
		Findings struct{ Rows []map[string]string }
	}
	Must(t, json.Unmarshal([]byte(succeed(t, binary, "report", source, "--format=json", "--limit=10000")), &report))
	findings := map[string]string{}
	for _, row := range report.Findings.Rows {
		findings[row["id"]] = fmt.Sprint(row)
	}
	return findings
}

// Each day's events are dealt out to files at random. These arrive over several polls, between kills.
func TestTheSameEventsGiveTheSameFindings(t *testing.T) {
	for seed := range uint64(2) {
		random := rand.New(rand.NewPCG(seed, 7))
		company := simulate.NewCompany(seed, time.Now().Add(-day))
		events := company.OrdinaryWork()
		for _, attack := range company.Attacks() {
			events = append(events, attack.Events...)
		}
		slices.SortStableFunc(events, func(a, b simulate.Event) int { return a.Time.Compare(b.Time) })
		inOrder := Folder(t)
		inOrder.Put("all.json", Lines(events...))
		want := reportedFindings(t, inOrder.URL)

		days := map[int64][]simulate.Event{}
		for _, i := range random.Perm(len(events)) {
			date := events[i].Time.Truncate(day).Unix()
			days[date] = append(days[date], events[i])
		}
		bucket, receiver := Folder(t), otlptest.NewReceiver(t, "grpc")
		e := serve(t, receiver.Env, bucket.URL, "--poll-interval=5ms", "--horizon=60d")
		delivered := 0
		for _, date := range slices.Sorted(maps.Keys(days)) {
			for part := range slices.Chunk(days[date], 1+len(days[date])/(1+random.IntN(4))) {
				bucket.PutAll(Files(fmt.Sprint(random.Int()), part))
				delivered += len(part)
				time.Sleep(time.Duration(random.IntN(15)) * time.Millisecond)
				if random.IntN(3) == 0 {
					e.Kill()
					e.start()
				}
			}
			// A restart also lists the days before yesterday at once.
			e.Kill()
			e.start().awaitValue(float64(delivered), "records_total", "result=accepted")
		}
		e.awaitValue(0, "outbox_records").Expect(t, float64(len(want)), "detections_total")

		served := map[string]bool{}
		for _, record := range receiver.Records("databricks.audit.detection") {
			served[record.Attributes["log.record.uid"]] = true
		}
		Equal(t, "the ids of serve", fmt.Sprint(slices.Sorted(maps.Keys(served))), fmt.Sprint(slices.Sorted(maps.Keys(want))))
		shuffled := reportedFindings(t, bucket.URL)
		Equal(t, "findings on the shuffled files", len(shuffled), len(want))
		for id, finding := range want {
			Equal(t, "a finding on the shuffled files", shuffled[id], finding)
		}
		Contains(t, fmt.Sprint(want), "account_takeover", "password_spray")
	}
}

func TestSIGHUPReloadsTheDetections(t *testing.T) {
	bucket, dir := Folder(t), t.TempDir()
	e := serve(t, nil, bucket.URL, "--poll-interval=50ms", "--config", WriteFile(t, dir, "config.yaml", nil))
	e.awaitValue(1, "caught_up")
	reload := func(content string, successful float64) {
		WriteFile(t, dir, "config.yaml", []byte(content))
		Must(t, e.Process.Process.Signal(syscall.SIGHUP))
		e.awaitValue(successful, "config_last_reload_successful")
	}
	reload("detections: 1", 0)
	reload("detections: {exceptions: [{rules: [account_admin_granted], actors: [ann@*], reason: on call}]}", 1)
	account := simulate.NewAccount(1, 1)
	addAdmin(bucket, account, "ann@example.com", 0)
	addAdmin(bucket, account, "eve@example.com", 0)
	e.awaitValue(1, "detection_exceptions_total", "rule=account_admin_granted")
	e.awaitValue(1, "detections_total", "rule=account_admin_granted")
	terminate(t, e.Process)
}
