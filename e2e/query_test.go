//go:build linux

package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/eventtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// These benchmarks run real processes, whatever b.N is, and print their own figures.

// usage is what one run of the program took.
type usage struct {
	wall, cpu time.Duration
	mib       float64
}

func (u usage) String() string {
	return fmt.Sprintf("%.2f s of CPU in %.0f MiB", u.cpu.Seconds(), u.mib)
}

// medianRun runs the program three times, and returns the run with the middle wall time.
func medianRun(b *testing.B, args ...string) usage {
	b.Helper()
	runs := []usage{timeRun(b, args...), timeRun(b, args...), timeRun(b, args...)}
	slices.SortFunc(runs, func(x, y usage) int { return cmp.Compare(x.wall, y.wall) })
	return runs[1]
}

func timeRun(b *testing.B, args ...string) (u usage) {
	b.Helper()
	started := time.Now()
	p := Start(b, nil, binary, args...)
	for {
		select {
		case <-time.After(10 * time.Millisecond):
			u.mib = max(u.mib, peakMiB(p))
		case <-p.Done:
			u.wall = time.Since(started)
			u.cpu = p.ProcessState.UserTime() + p.ProcessState.SystemTime()
			Equal(b, "exit status", p.ProcessState.ExitCode(), 0)
			return u
		}
	}
}

func BenchmarkEventsBesideScan(b *testing.B) {
	logs := corpus(b, million, 10*day, asDelivered(b))
	scan := medianRun(b, "scan", logs, "--output", os.DevNull)
	figure("scan of a million events", scan.wall.Seconds(), "s", scan.String())
	for _, format := range []string{"table", "jsonl", "csv", "parquet"} {
		events := timeRun(b, "events", logs, "--format", format, "--output", filepath.Join(b.TempDir(), "events"))
		figure("events --format "+format, events.wall.Seconds(), "s",
			fmt.Sprintf("%.1f times scan; target 3; %s", events.wall.Seconds()/scan.wall.Seconds(), events))
	}
	report := timeRun(b, "report", logs, "--format=html", "--output", os.DevNull)
	figure("report", report.wall.Seconds(), "s", report.String())
}

const eventsPerDay = 100_000

// simulatedDay returns one day's redacted events, in time order.
func simulatedDay(b *testing.B, policy *privacy.Policy) []audit.Event {
	b.Helper()
	midnight := time.Now().Truncate(day)
	lines := Lines(simulate.NewAccount(1, 4).Events(eventsPerDay, midnight.Add(-time.Hour), 22*time.Hour)...)
	events := eventtest.DecodeAll(b, string(lines))
	for i := range events {
		events[i] = policy.Apply(&events[i]).Clone()
	}
	slices.SortFunc(events, func(x, y audit.Event) int { return x.Time.Compare(y.Time) })
	return events
}

// exportDays writes the day's events on each of so many earlier days, with new fingerprints.
// Every day has a file of its own, so the copies do not help compression.
func exportDays(b *testing.B, events []audit.Event, policy *privacy.Policy, days int) string {
	b.Helper()
	dir := b.TempDir()
	export, err := table.NewExport(b.Context(), table.ExportOptions{
		Path: dir, Folder: true, Provenance: table.NewProvenance(privacy.Safe, policy), Note: func(line string) { b.Log(line) },
	})
	Must(b, err)
	random := rand.New(rand.NewPCG(1, 1))
	for age := days; age > 0; age-- {
		for _, e := range events {
			e.Time = e.Time.AddDate(0, 0, -age)
			e.Fingerprint = audit.Fingerprint{Hi: random.Uint64(), Lo: random.Uint64()}
			if err := export.Write(&e); err != nil {
				b.Fatal(export.Finish(err))
			}
		}
	}
	Must(b, export.Finish(nil))
	return dir
}

// timeDuckDB returns the rows of the query, and its middle time in three new processes.
// The time leaves out the start of Node, and the rows go only into memory.
func timeDuckDB(b *testing.B, query string) (rows int, seconds float64) {
	b.Helper()
	const clock = "SELECT epoch_us(now())"
	var runs []float64
	for range 3 {
		var numbers []int
		for _, result := range DuckDB(b, clock, "CREATE TEMP TABLE answer AS "+query, clock) {
			n, err := strconv.Atoi(result)
			Must(b, err)
			numbers = append(numbers, n)
		}
		rows = numbers[1]
		runs = append(runs, float64(numbers[2]-numbers[0])/1e6)
	}
	slices.Sort(runs)
	return rows, runs[1]
}

func countLines(b *testing.B, path string) int {
	b.Helper()
	content, err := os.ReadFile(path)
	Must(b, err)
	return strings.Count(string(content), "\n")
}

// BenchmarkQueryBesideDuckDB has both programs find the same rows and columns in the same files, and sort them by time.
func BenchmarkQueryBesideDuckDB(b *testing.B) {
	policy := privacy.NewPolicy(privacy.Safe, nil)
	events := simulatedDay(b, policy)
	read := events[slices.IndexFunc(events, func(e audit.Event) bool {
		return e.UserClass == audit.User && e.Securable.Operation == audit.ReadData && e.Securable.ID != "" && e.Securable.Name != ""
	})]
	questions := []struct{ what, flag, where string }{
		{"one table's history", "--securable=" + read.Securable.Name,
			fmt.Sprintf("securable_name = '%s' OR securable_id = '%s'", read.Securable.Name, read.Securable.ID)},
		{"one user's history", "--user=" + read.Actor,
			fmt.Sprintf("actor = '%[1]s' OR identity_metadata.run_by = '%[1]s'", read.Actor)},
	}
	for _, millions := range []int{1, 10} {
		b.Run(fmt.Sprintf("%dM", millions), func(b *testing.B) {
			dir := exportDays(b, events, policy, millions*million/eventsPerDay)
			for _, q := range questions {
				fmt.Printf("    %s, in %d million events\n", q.what, millions)
				compareWithDuckDB(b, dir, q.flag, q.where)
			}
		})
	}
}

func compareWithDuckDB(b *testing.B, dir, flag, where string) {
	b.Helper()
	const tableColumns = "event_time, actor, identity_metadata.run_by, identity_metadata.run_as, service_name, action_name, " +
		"outcome, response.status_code, workspace_id, securable_name, target_type, target_name"
	output := filepath.Join(b.TempDir(), "answer")
	for _, form := range []struct {
		format, columns string
		headerLines     int
	}{{"table", tableColumns, 1}, {"jsonl", "*", 0}} {
		query := fmt.Sprintf("SELECT %s FROM '%s/*/*.parquet' WHERE %s ORDER BY event_time", form.columns, dir, where)
		rows, peer := timeDuckDB(b, query)
		run := medianRun(b, "events", dir, flag, "--format", form.format, "--output", output)
		Equal(b, "rows for "+flag, countLines(b, output)-form.headerLines, rows)
		figure(fmt.Sprintf("  %d rows as %s", rows, form.format), run.wall.Seconds(), "s",
			fmt.Sprintf("%.1f times DuckDB's %.2f s; target 2 in 256 MiB; %s", run.wall.Seconds()/peer, peer, run))
	}
}
