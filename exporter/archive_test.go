package exporter_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

// archiving returns a Rig that keeps an archive of a source, and writes it often.
func archiving(t *testing.T, source, archive string, args ...string) *rig.Rig {
	t.Helper()
	return rig.New(t, append(args, source, "--archive", archive, "--archive-interval=20ms")...)
}

// awaitArchive waits until no row is queued.
func awaitArchive(r *rig.Rig) Scrape {
	r.T.Helper()
	Eventually(r.T, func() error { return r.Scrape().Is(0, "archive_queued_rows") })
	return r.Poll() // Counters are published by a commit.
}

func awaitArchiveError(r *rig.Rig) {
	r.T.Helper()
	Eventually(r.T, func() error {
		if !strings.Contains(r.Stderr.String(), "cannot write the archive") {
			return fmt.Errorf("no failure is logged: %s", r.Stderr)
		}
		return nil
	})
}

func TestTheArchiveHasEachEventOnce(t *testing.T) {
	for name, start := range cloudtest.Stores() {
		t.Run(name, func(t *testing.T) {
			source, store := Folder(t), start(t)
			Setenv(t, store.Env...)
			r := archiving(t, source.URL, store.URL)
			first := slices.Concat(r.Events(200, 2*rig.Day), r.Events(200, 0))
			first = append(first, r.Account.Event(r.Now(), "unityCatalog", "deleteCatalog", "name_arg", "hr"))
			source.PutAll(Files("a", first))
			Contains(t, rig.Results(t, "check", source.URL, "--archive", store.URL), "ok    write")
			r.Start().Send().Poll()
			awaitArchive(r)

			// Deliveries are overwritten with more events, some come twice, and a day comes late.
			all := slices.Concat(first, r.Events(100, 0), r.Events(50, 2*rig.Day), r.Events(50, 5*rig.Day))
			source.PutAll(Files("a", all))
			source.PutAll(Files("b", first))
			r.Sweep()
			scrape := awaitArchive(r)
			scrape.Expect(t, float64(len(all)), "archive_rows_total", "table=events", "result=written")
			scrape.Expect(t, 0, "archive_rows_total", "result=dropped")
			scrape.Expect(t, 0, "archive_errors_total")
			scrape.Expect(t, 0, "archive_queue_bytes")
			r.Stop()

			// The state directory is lost, so everything is read again.
			again := archiving(t, source.URL, store.URL)
			again.Start().Send().Poll()
			awaitArchive(again)
			again.Stop()

			dir := store.Download()
			ExpectArchived(t, dir, all)
			found := DuckDB(t, fmt.Sprintf(`SELECT severity, f.target_name, e.action_name
				FROM '%[1]s/findings/*/*.parquet' f JOIN '%[1]s/events/*/*.parquet' e ON list_contains(f.record_uids, e.record_uid)
				WHERE rule_id = 'catalog_deleted' AND f.target_name = 'hr'`, dir))
			Equal(t, "the finding", found[0], "high|hr|deleteCatalog")

			// Nothing else is there: a file for each day, and neither drafts nor test files.
			days, _ := filepath.Glob(dir + "/events/*")
			files, _ := filepath.Glob(dir + "/events/*/*")
			Equal(t, "files", len(files), len(days))
			_, err := os.Stat(dir + "/.check")
			Equal(t, "the test file is gone", os.IsNotExist(err), true)

			scanned := rig.Scanned(t, store.URL)
			r.Expect(scanned, all)
			scanned.Expect(t, 0, "records_total", "result=rejected")
		})
	}
}

func TestTheArchiveHasWhatAnExportHas(t *testing.T) {
	source, archive := Folder(t), t.TempDir()
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	r := archiving(t, source.URL, archive, key)
	source.PutAll(Files("a", r.Events(500, 0)))
	r.Start().Send().Poll()
	awaitArchive(r)

	export := t.TempDir()
	rig.Results(t, "events", source.URL, key, "--format=parquet", "--output", export)
	// An export can name an id from a later event, which serve has not read yet.
	const query = `SELECT * REPLACE (coalesce(securable_id, securable_name) AS securable_name, coalesce(securable_id, catalog) AS catalog)
		FROM '%s/*/*.parquet' ORDER BY record_uid`
	results := DuckDB(t, fmt.Sprintf(query, archive+"/events"), fmt.Sprintf(query, export))
	Equal(t, "rows", strings.Count(results[0], "\n")+1, 500)
	archived, exported := strings.Split(results[0], "\n"), strings.Split(results[1], "\n")
	Equal(t, "exported rows", len(exported), len(archived))
	for i := range min(len(archived), len(exported)) {
		if archived[i] != exported[i] {
			t.Fatalf("the archive has\n%s\nand the export has\n%s", archived[i], exported[i])
		}
	}
	Contains(t, results[0], "[redacted]", "id-")
	Lacks(t, results[0], simulate.Secret, "@example.com")
}

func TestRowsWaitWhileTheArchiveIsDown(t *testing.T) {
	source := Folder(t)
	archive := WriteFile(t, t.TempDir(), "archive", []byte("This file is in the way."))
	r := archiving(t, source.URL, archive, "--archive-queue-size=100KiB")
	waiting, dropped := r.Events(50, 0), r.Events(50, 3*rig.Day)
	source.Put("a.json", Lines(waiting...))
	r.Start().Send().Poll()
	awaitArchiveError(r)
	Equal(t, "the write is overdue", r.Scrape().Sum("archive_overdue_seconds") > 0, true)

	// The queue fills up, and the metrics go on.
	filling := r.Events(3000, 0)
	source.Put("b.json", Lines(filling...))
	r.Poll()
	source.Put("c.json", Lines(dropped...))
	scrape := r.Poll()
	r.Expect(scrape, waiting, filling, dropped)
	Equal(t, "the queue is near its bound", scrape.Sum("archive_queue_bytes") < 2*scrape.Sum("archive_queue_limit_bytes"), true)
	lost := scrape.Sum("archive_rows_total", "table=events", "result=dropped")
	Equal(t, "rows were dropped", lost >= 50, true)
	r.Stop()
	Contains(t, r.Stderr.String(), "rows were dropped", "since="+dropped[0].Time.UTC().Format(time.DateOnly))

	// Without --archive the rows stay.
	args := r.Args
	r.Args = []string{source.URL}
	r.Start()
	Contains(t, r.Stderr.String(), "rows stay in the archive's queue")

	Must(t, os.Remove(archive))
	r.Args = args
	all := slices.Concat(waiting, filling, dropped)
	awaitArchive(r.Start().Send())
	rig.Scanned(t, archive).Expect(t, float64(len(all))-lost, "events_total")

	// An export brings back what was dropped.
	rig.Results(t, "events", source.URL, "--format=parquet", "--output", archive+"/events")
	ExpectArchived(t, archive, all)
}

func TestAnArchiveThatWorksDropsNothing(t *testing.T) {
	source, archive := Folder(t), t.TempDir()
	r := rig.New(t, source.URL, "--archive", archive, "--archive-queue-size=10KiB")
	var all []simulate.Event
	for file := range 10 {
		events := r.Events(300, 0)
		source.Put(fmt.Sprint(file, ".json"), Lines(events...))
		all = append(all, events...)
	}
	r.Start().Send().Poll()
	awaitArchive(r).Expect(t, 0, "archive_rows_total", "result=dropped")
	ExpectArchived(t, archive, all)
}

func TestADayThatCannotBeWrittenHoldsUpNoOther(t *testing.T) {
	source, archive := Folder(t), t.TempDir()
	r := archiving(t, source.URL, archive)
	stuck := r.Account.Event(r.Now().Add(-3*rig.Day), "jobs", "get")
	obstacle := WriteFile(t, archive, "events/event_date="+stuck.Time.UTC().Format(time.DateOnly), nil)
	all := append(r.Events(50, 0), stuck)
	source.Put("a.json", Lines(all...))
	r.Start().Send().Poll()
	Eventually(t, func() error { return r.Scrape().Is(1, "archive_queued_rows") })
	Contains(t, r.Stderr.String(), obstacle)

	Must(t, os.Remove(obstacle))
	awaitArchive(r)
	ExpectArchived(t, archive, all)
}

func TestALostReplyDoublesNoRow(t *testing.T) {
	source, store := Folder(t), cloudtest.S3(t, "us-east-1")
	proxy := NewProxy(t, store)
	Setenv(t, append(proxy.Env, "AWS_MAX_ATTEMPTS=1")...)
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method != http.MethodPut {
			server.ServeHTTP(w, r)
			return
		}
		server.ServeHTTP(httptest.NewRecorder(), r)
		S3Error(w, http.StatusInternalServerError, "InternalError", "")
	})
	r := archiving(t, source.URL, store.URL)
	events := r.Events(100, 0)
	source.Put("a.json", Lines(events...))
	r.Start().Send().Poll()
	Equal(t, "writes failed", awaitArchive(r).Sum("archive_errors_total") > 0, true)
	ExpectArchived(t, store.Download(), events)
}

func TestShardsRefuseAStoreThatIgnoresConditions(t *testing.T) {
	source, store := Folder(t), cloudtest.GCS(t)
	proxy := NewProxy(t, store)
	Setenv(t, proxy.Env...)
	var honours atomic.Bool
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if !honours.Load() {
			query := r.URL.Query()
			query.Del("ifGenerationMatch")
			r.URL.RawQuery = query.Encode()
		}
		server.ServeHTTP(w, r)
	})
	r := archiving(t, source.URL, store.URL, "--shards=2")
	for file := range 20 {
		source.Put(fmt.Sprint(file, ".json"), Lines(r.Events(5, 0)...))
	}
	Contains(t, rig.Results(t, "check", source.URL, "--archive", store.URL), "warn  shards", "only one process")
	r.Start().Send().Poll()
	awaitArchiveError(r)
	Contains(t, r.Stderr.String(), "ignores conditions")
	r.Poll().Expect(t, 0, "archive_rows_total")

	honours.Store(true)
	scrape := awaitArchive(r)
	scrape.Expect(t, scrape.Sum("events_total"), "archive_rows_total", "table=events")
}

func TestCheckSaysWhyTheArchiveCannotBeWritten(t *testing.T) {
	source, store := Folder(t), cloudtest.S3(t, "us-east-1")
	source.Put("a.json", Lines(rig.New(t).Events(5, 0)...))
	proxy := NewProxy(t, store)
	Setenv(t, proxy.Env...)
	refuse := func(method string) {
		proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if r.Method == method {
				S3Error(w, http.StatusForbidden, "AccessDenied", "")
			} else {
				server.ServeHTTP(w, r)
			}
		})
	}
	refuse(http.MethodPut)
	stdout, _, err := rig.Command(t, "check", source.URL, "--archive", store.URL)
	Equal(t, "check fails", err != nil, true)
	Contains(t, stdout, "FAIL  write", "the role needs s3:PutObject")

	refuse(http.MethodDelete)
	for range 2 {
		Contains(t, rig.Results(t, "check", source.URL, "--archive", store.URL), "ok    write", ".check stays")
	}

	_, _, err = rig.Command(t, "check", source.URL, "--archive", source.URL+"/archive")
	Contains(t, fmt.Sprint(err), "--archive", "lies inside the source")
}
