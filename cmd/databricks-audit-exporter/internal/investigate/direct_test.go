package investigate_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/flags"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/investigate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

// mixedLogs returns three days of simulated events, with the varied records and a table that is renamed.
// The events stand in time order, since the order of reading decides which event of a burst completes its finding.
func mixedLogs(t *testing.T) (dir string, events []simulate.Event) {
	t.Helper()
	events = threeDays()
	slices.SortStableFunc(events, func(a, b simulate.Event) int { return a.Time.Compare(b.Time) })
	dir = filepath.Dir(rig.FileOf(t, events...))
	byID := record{actor: bob, service: uc, action: credential, params: `"table_id":"t-2","operation":"READ"`}
	records := append(variedRecords(),
		record{actor: ann, service: uc, action: "getTable", params: `"table_id":"t-2","full_name_arg":"shop.old.name"`},
		byID,
		record{actor: ann, service: uc, action: "getTable", params: `"table_id":"t-2","full_name_arg":"shop.new.name"`},
		byID,
		record{actor: bob, service: uc, action: "getTableById", params: `"table_id":"never-named"`})
	Must(t, os.Rename(fileOf(t, records...), filepath.Join(dir, "varied.json")))
	return dir, events
}

func exported(t *testing.T, args ...string) string {
	t.Helper()
	out := t.TempDir()
	rig.Results(t, "events", append(args, "--format=parquet", "--output", out)...)
	return out
}

// questions returns filters for the varied records, and random ones that match some of the events.
func questions(events []simulate.Event, seed uint64) [][]string {
	all := [][]string{
		{}, {"--user=" + ann}, {"--user=" + bob, "--outcome=success"}, {"--token=tok-1"}, {"--user-class=recipient"},
		{"--securable=shop.gold.orders"}, {"--securable=shop.old.name"}, {"--securable=never-named"},
		{"--securable=/Volumes/hr/pay/slips/may.csv"}, {"--rule=repeated_failed_logins"},
	}
	random := rand.New(rand.NewPCG(seed, seed))
	name := securableOf(events)
	for range 6 {
		e := events[random.IntN(len(events))]
		flags := []string{
			"--user=" + strings.ToUpper(e.Actor), "--securable=" + name(e), "--address=" + e.Address + "/24", "--session=" + e.Session,
			"--action=" + e.Action[:2] + "*", "--workspace=" + e.Workspace, "--until=" + e.Time.Add(time.Hour).Format(time.RFC3339),
		}
		flags = slices.DeleteFunc(flags, func(flag string) bool { return strings.HasSuffix(strings.TrimSuffix(flag, "/24"), "=") })
		random.Shuffle(len(flags), func(i, j int) { flags[i], flags[j] = flags[j], flags[i] })
		all = append(all, flags[:1+random.IntN(2)])
	}
	return all
}

// answer returns what a command writes, but for the parts of a report that say how it was made.
func answer(t *testing.T, name string, args ...string) string {
	t.Helper()
	lines := slices.Collect(strings.Lines(rig.Results(t, name, args...)))
	if name == "report" {
		lines = slices.DeleteFunc(lines[2:], func(line string) bool { return strings.HasPrefix(line, "Note: ") })
	}
	return strings.Join(lines, "")
}

func sameAnswer(t *testing.T, what, got, want string) {
	t.Helper()
	gotLines, wantLines := strings.Split(got, "\n"), strings.Split(want, "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Errorf("%s, line %d:\n got %s\nwant %s", what, i+1, gotLines[i], wantLines[i])
			return
		}
	}
	Equal(t, what+": lines", len(gotLines), len(wantLines))
}

func TestAnExportAnswersAsTheRawLogsDo(t *testing.T) {
	Slow(t, "it asks many questions of weeks of events")
	logs, events := mixedLogs(t)
	folder := exported(t, logs)
	// A single file repeats some of the folder's events.
	overlap := filepath.Join(t.TempDir(), "overlap.parquet")
	rig.Results(t, "events", logs, "--service=unityCatalog", "--output", overlap)
	for i, flags := range questions(events, 1) {
		flags = append(flags, "--format="+[]string{"jsonl", "table"}[i%2])
		want := answer(t, "events", append(flags, logs)...)
		Equal(t, fmt.Sprint(flags, " matches events"), strings.Contains(want, "2026-"), true)
		sameAnswer(t, fmt.Sprint(flags), answer(t, "events", append(flags, folder, overlap)...), want)
	}
}

func TestATableFromParquetHidesTheNamesThatOnlyParametersGive(t *testing.T) {
	logs := fileOf(t, record{actor: ann, service: "filesystem", action: "filesGet",
		params: `"path":"/Volumes/shop/out/files/acme/may.csv","recipient_name":"acme"`})
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	got := answer(t, "events", exported(t, logs), key)
	Contains(t, got, "may.csv")
	Lacks(t, got, "acme")
	sameAnswer(t, "with a key", got, answer(t, "events", logs, key))
}

func TestAnArchiveAnswersAsTheRawLogsDo(t *testing.T) {
	logs, events := mixedLogs(t)
	archive := t.TempDir()
	r := rig.New(t, logs, "--archive", archive, "--archive-interval=1s", "--since=all", "--horizon=3650d")
	r.Start().Send().Poll()
	everything := answer(t, "report", logs)
	Eventually(t, func() error {
		if got, _, _ := rig.Command(t, "report", archive); !strings.HasSuffix(got, everything) || strings.Contains(got, "Note: ") {
			return errors.New("the archive's report is:\n" + got + "\nwant:\n" + everything)
		}
		return nil
	})
	r.Stop()
	for _, flags := range questions(events, 2) {
		sameAnswer(t, fmt.Sprint(flags), answer(t, "report", append(flags, archive)...), answer(t, "report", append(flags, logs)...))
	}

	// With the rule turned off here, only the table of findings can know of it.
	off := rig.ConfigFile(t, "detections: {rules: [{id: repeated_failed_logins, enabled: false}]}")
	Contains(t, rig.Results(t, "report", archive+"/events", off), "repeated_failed_logins")

	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	withKey := rig.Results(t, "report", archive, key)
	Contains(t, withKey, "less redacted", "repeated_failed_logins")
	Lacks(t, withKey, "@example.com")
}

func TestAReportOnAnExportIsTheOneOnTheRawLogs(t *testing.T) {
	logs, _ := mixedLogs(t)
	folder := exported(t, logs, "--log-params=all")
	for _, flags := range [][]string{
		{"--limit=1000"}, {"--user=" + ann}, {"--securable=shop"},
		{"--since=2026-03-03T10:59:58Z", "--service=accounts"}, // in the middle of a burst, whose start must be learned
	} {
		sameAnswer(t, flags[0], answer(t, "report", append(flags, folder)...), answer(t, "report", append(flags, logs)...))
	}
}

// watchedSource counts whole reads, and calls beforeRange ahead of each ranged one.
type watchedSource struct {
	ingest.Source
	wholeReads  atomic.Int64
	beforeRange func(ingest.Object)
}

func (s *watchedSource) Open(ctx context.Context, o ingest.Object, offset int64) (io.ReadCloser, error) {
	s.wholeReads.Add(1)
	return s.Source.Open(ctx, o, offset)
}

func (s *watchedSource) OpenRange(ctx context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	s.beforeRange(o)
	ranges, _ := s.Source.(ingest.RangeReader)
	return ranges.OpenRange(ctx, o, offset, length)
}

// events runs that command on one source.
func (s *watchedSource) events(t *testing.T, args ...string) string {
	t.Helper()
	parsed, err := flags.Parse("events", args)
	Must(t, err)
	var out Buffer
	watch := func(feed ingest.Feed) ingest.Feed {
		s.Source = feed.Source
		feed.Source = s
		return feed
	}
	env := command.Env{Settings: parsed, Stdout: &out, Stderr: io.Discard, Hooks: command.Hooks{WrapFeed: watch}}
	Must(t, investigate.Events(t.Context(), env))
	return out.String()
}

func TestOnlyOurOwnParquetIsReadInRanges(t *testing.T) {
	logs, _ := mixedLogs(t)
	folder := exported(t, logs)
	source := &watchedSource{beforeRange: func(o ingest.Object) { Equal(t, "the day read", o.Day.String(), "2026-03-02") }}
	Contains(t, source.events(t, folder, "--since=2026-03-02", "--until=2026-03-03"), "2026-03-02")
	Equal(t, "whole files read", source.wholeReads.Load(), 0)

	late := fileOf(t, record{actor: "late@example.com", service: "jobs", action: "create"})
	Must(t, os.Rename(late, filepath.Join(folder, "late.json")))
	sameAnswer(t, "with a file of JSON among them", answer(t, "events", folder, "--service=jobs"),
		answer(t, "events", logs, filepath.Join(folder, "late.json"), "--service=jobs"))
}

func TestAFileThatIsReplacedDuringTheReadCountsOnce(t *testing.T) {
	logs, _ := history(t)
	want := answer(t, "events", logs, "--action=run*")
	const day = "/event_date=2026-03-02/events.parquet"
	whole, err := os.ReadFile(exported(t, logs) + day)
	Must(t, err)
	partial := exported(t, logs, "--until=2026-03-02T12:00:00Z")
	first, err := os.ReadFile(partial + day)
	Must(t, err)
	want, _, _ = strings.Cut(tidy(want), "\n2026-03-03")

	// The footer is read to plan, and again to read the rows.
	for _, replaceAt := range []int64{1, 2, 3} {
		Must(t, os.WriteFile(partial+day, first, 0o600))
		var reads atomic.Int64
		replace := sync.OnceFunc(func() {
			Must(t, os.Rename(WriteFile(t, partial, ".new", whole), partial+day))
		})
		source := &watchedSource{beforeRange: func(o ingest.Object) {
			if o.Day.String() == "2026-03-02" && reads.Add(1) >= replaceAt {
				replace()
			}
		}}
		sameAnswer(t, fmt.Sprint("replaced at read ", replaceAt), tidy(source.events(t, partial, "--action=run*")), want)
		Equal(t, "whole files read", source.wholeReads.Load(), 0)
	}
}

func TestADamagedFileIsNamedAndTheRestIsRead(t *testing.T) {
	logs, _ := history(t)
	folder := exported(t, logs)
	path := folder + "/event_date=2026-03-02/events.parquet"
	content, err := os.ReadFile(path)
	Must(t, err)
	clear(content[4:40]) // the first column, which the names of ids do not need
	Must(t, os.WriteFile(path, content, 0o600))
	stdout, stderr, err := rig.Command(t, "events", folder, "--format=jsonl")
	Equal(t, "incomplete", errors.Is(err, pass.ErrIncomplete), true)
	Contains(t, stderr, path+": the Parquet file is damaged")
	Contains(t, stdout, `"2026-03-01"`, `"2026-03-03"`)
}

func TestABucketIsReadInRanges(t *testing.T) {
	logs, _ := mixedLogs(t)
	bucket := cloudtest.S3(t, "us-east-1")
	folder := exported(t, logs)
	paths, err := filepath.Glob(folder + "/*/*")
	Must(t, err)
	for _, path := range paths {
		content, err := os.ReadFile(path)
		Must(t, err)
		bucket.Put(strings.TrimPrefix(path, folder+"/"), content)
	}
	proxy := NewProxy(t, bucket)
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.HasSuffix(r.URL.Path, ".parquet") && r.Header.Get("Range") == "" {
			t.Errorf("%s was fetched whole", r.URL.Path)
		}
		server.ServeHTTP(w, r)
	})
	Setenv(t, proxy.Env...)
	sameAnswer(t, "from S3", answer(t, "events", bucket.URL, "--user", bob), answer(t, "events", logs, "--user", bob))
}
