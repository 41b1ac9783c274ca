package collector_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestAnUnfinishedLineWaitsAndAWholeOneDoesNot(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.json")
	r := rig.New(t, path)
	r.Start().Poll().Expect(t, 0, "source_up")
	events := r.Events(3, 0)
	first := Lines(events[0])
	second := Lines(events[1])

	AppendFile(t, path, first[:len(first)-1])
	r.Expect(r.Poll(), events[:1])
	AppendFile(t, path, append([]byte("\n"), second[:100]...))
	r.Poll().Expect(t, 0, "records_total", "result=rejected")
	AppendFile(t, path, second[100:])
	r.Expect(r.Start().Poll(), events[:2])

	AppendFile(t, path, Lines(events[2])[:100])
	r.Poll()
	r.Sweep().Expect(t, 1, "rejected_records_total", "reason=truncated")
	r.Sweep().Expect(t, 1, "records_total", "result=rejected")
	r.Scrape().Expect(t, 0, "records_total", "result=duplicate")
	Contains(t, r.Stderr.String(), "audit.json:3", "cut off")

	Must(t, os.Chmod(path, 0o640))
	r.Sweep().Expect(t, 1, "records_total", "result=rejected")
	Must(t, os.Chtimes(path, time.Time{}, r.Now()))
	r.Poll()
	r.Start().Sweep().Expect(t, 1, "records_total", "result=rejected")
	AppendFile(t, path, Lines(events[2])[100:])
	r.Expect(r.Poll(), events)
}

func TestLinesWrittenJustBeforeARotationAreFound(t *testing.T) {
	for _, c := range []struct{ source, rotated string }{
		{"audit.log", "audit.log.1"}, {"*.log", "audit.log-20260131"}, {"audit.log", "audit-2026-01-31T09-30-00.000.log"},
	} {
		dir := t.TempDir()
		r := rig.New(t, filepath.Join(dir, c.source))
		path := filepath.Join(dir, "audit.log")
		events := r.Events(12, 0)
		before := WriteFile(t, dir, "audit.log.9", Lines(r.Events(2, 0)...))
		Must(t, os.Chtimes(before, time.Time{}, time.Now().Add(-time.Hour)))
		AppendFile(t, path, Lines(events[:4]...))
		r.Expect(r.Start().Poll(), events[:4])

		AppendFile(t, path, Lines(events[4:8]...))
		Must(t, os.Rename(path, filepath.Join(dir, c.rotated)))
		AppendFile(t, path, Lines(events[8:]...))
		r.Expect(r.Start().Poll(), events)
	}
}

func TestATruncatedFileIsReadFromItsStart(t *testing.T) {
	dir := t.TempDir()
	r := rig.New(t, dir).Start()
	var all []simulate.Event
	for _, n := range []int{300, 5, 400, 500} { // shorter, then longer than the saved position
		events := r.Events(n, 0)
		WriteFile(t, dir, "audit.log", Lines(events...))
		all = append(all, events...)
		r.Expect(r.Poll(), all)
	}
}

func TestAnEditAboveTheEndOfAGrowingFileIsFound(t *testing.T) {
	dir := t.TempDir()
	r := rig.New(t, dir).Start()
	events := r.Events(400, 0)
	added := r.Events(1, 0)
	WriteFile(t, dir, "audit.log", Lines(events...))
	r.Poll()
	edited := slices.Clone(events)
	edited[200].RequestID = strings.Repeat("e", len(edited[200].RequestID))
	WriteFile(t, dir, "audit.log", Lines(append(edited, added...)...))
	r.Poll()
	r.Expect(r.Sweep(), events, added, edited[200:201])
}

func TestGlobsAndFolders(t *testing.T) {
	b := Folder(t)
	account := simulate.NewAccount(1, 3)
	events := account.Events(300, time.Now(), time.Minute)
	b.PutAll(Files("a", events))
	Must(t, os.Symlink(b.URL, filepath.Join(b.URL, "loop")))
	catalog := slices.DeleteFunc(slices.Clone(events), func(e simulate.Event) bool { return e.Folder() != "0" })
	for source, want := range map[string][]simulate.Event{
		"": events, "/*/*/*.json": events, "/**/auditlogs_{a,b}.json": events, "/workspaceId=*": events,
		"/workspaceId=0/": catalog, "/workspaceId=?/date=*": catalog, "/*.json": nil,
	} {
		scrape := rig.Scanned(t, b.URL+source)
		Must(t, scrape.Counts().Match(want))
		scrape.Expect(t, 0, "records_total", "result=duplicate")
	}
}

func TestTheStateIsNotReadAsALog(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	r.Dir = filepath.Join(b.URL, "state")
	r.Start().Poll()
	r.Sweep().Expect(t, 0, "records_total", "result=rejected")
}

func TestDialectsMixInOneFolder(t *testing.T) {
	b := Folder(t)
	account := simulate.NewAccount(2, 3)
	var all []simulate.Event
	for _, dialect := range Dialects {
		events := account.Events(500, time.Now(), time.Hour)
		b.Put(dialect, Render(dialect, events))
		all = append(all, events...)
	}
	for _, dialect := range Dialects[1:] { // those with an id know each other's events
		b.Put("again-"+dialect, Render(dialect, all[2500:2510]))
	}
	scrape := rig.Scanned(t, b.URL)
	Must(t, scrape.Counts().Match(all))
	scrape.Expect(t, 50, "records_total", "result=duplicate")
}

func TestEachRecordEndsAsOneResult(t *testing.T) {
	b := Folder(t)
	account := simulate.NewAccount(1, 3)
	good := account.Event(time.Now(), "jobs", "create")
	ignored := account.Event(time.Now(), "accounts", "tokenLogin")
	b.Put("a.json", slices.Concat([]byte("{broken\n"),
		Lines(good, good, ignored, account.Event(time.Now().Add(-9*rig.Day), "jobs", "create"),
			account.Event(time.Now(), "secrets", "getSecret")), []byte(`{"serviceName":"s","actionName":"a","timestamp":"01/02/2026 10:00"}`)))
	b.Put("app.json", []byte(strings.Repeat(`{"level":"info","time":"2026-01-01T00:00:00Z","service_name":"web"}`+"\n", 5000)))
	b.Put("usage.csv", []byte("workspaceId,timestamp,sku,dbus\n1,2026-01-01,JOBS,1\n"))
	stdout, stderr, err := rig.Command(t, "scan", b.URL, b.URL+"/absent", "--since=1d",
		rig.ConfigFile(t, "ignore: {services: [secrets], actions: [accounts/*Login]}"))
	Equal(t, "incomplete", errors.Is(err, rig.ErrIncomplete), true)
	scrape := ParseScrape(t, stdout)
	for result, want := range map[string]float64{"accepted": 1, "duplicate": 1, "filtered": 3, "rejected": 4} {
		scrape.Expect(t, want, "records_total", "result="+result)
	}
	Contains(t, stderr, "a.json:1: invalid JSON", `a.json:7: the date is ambiguous`, `(found "01/02/2026 10:00")`,
		"app.json: not an audit log: none of its 5000 records", "usage.csv: not an audit log: it is a billable-usage report",
		"absent: no such file")
	Equal(t, "messages that name a file", strings.Count(stderr, b.URL), 5)
}

func TestAFileThatIsNoAuditLogIsNamedOnce(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL).Start()
	for range 3 {
		b.Append("usage.csv", []byte("workspaceId,timestamp,sku,dbus\n"))
		b.Append("app.json", []byte("{\"a\":1}\n{\"a\":2}\n"))
		r.Poll().Expect(t, 2, "rejected_records_total", "reason=not_audit_log")
	}
}

func TestABrokenPipeIsNotReadAgain(t *testing.T) {
	input := iotest.TimeoutReader(bytes.NewReader(Lines(simulate.NewAccount(1, 1).Events(10, rig.LastDay, rig.Day)...)))
	_, messages, err := rig.CommandOn(t, input, "scan", "-")
	Equal(t, "result", err, rig.ErrIncomplete)
	Equal(t, "messages", messages, "stdin: timeout\n")
}

// orderRecorder keeps the request ids of what each of its batches accepts.
type orderRecorder struct {
	pipeline.Sink
	ids     []string
	batches int
}

func (o *orderRecorder) Consume(b *pipeline.Batch) error {
	for _, e := range b.Accepted {
		o.ids = append(o.ids, strings.Clone(e.RequestID))
	}
	o.batches++
	if o.batches%16 == 0 {
		time.Sleep(2 * time.Millisecond) // so that the other readers run ahead
	}
	return o.Sink.Consume(b)
}

// A position is saved after each chunk, so one that overtook another could make a restart skip it.
func TestAFileOnManyCoresCountsInOrder(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	events := simulate.NewAccount(1, 3).Events(20_000, time.Now(), time.Hour)
	r := rig.New(t, rig.FileOf(t, events...))
	sink := &orderRecorder{}
	r.WrapSink = func(s pipeline.Sink) pipeline.Sink {
		sink.Sink = s
		return sink
	}
	r.Expect(r.Start().Poll(), events)
	Equal(t, "many chunks", sink.batches > 100, true)
	Equal(t, "in the file's order", slices.EqualFunc(sink.ids, events,
		func(id string, e simulate.Event) bool { return id == e.RequestID }), true)
}
