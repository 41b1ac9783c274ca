package collector_test

import (
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/kafkatest"
)

// sourceFixture is a source under test. deliver sets the events of a file, or of whatever stands for one.
type sourceFixture struct {
	url     string
	deliver func(id string, events []simulate.Event)
	remove  func(id string, events []simulate.Event)
	bucket  *Bucket // nil for the table and the stream
}

func bucketFixture(t *testing.T, b Bucket) sourceFixture {
	t.Helper()
	Setenv(t, b.Env...)
	return sourceFixture{url: b.URL, bucket: &b,
		deliver: func(id string, events []simulate.Event) { b.PutAll(Files(id, events)) },
		remove: func(id string, events []simulate.Event) {
			for key := range Files(id, events) {
				b.Delete(key)
			}
		}}
}

func tableFixture(t *testing.T) sourceFixture {
	t.Helper()
	w := NewWorkspace(t)
	batches := map[string][]simulate.Event{}
	Setenv(t, w.Env...)
	deliver := func(id string, events []simulate.Event) {
		batches[id] = events
		w.Set(func() { w.Rows = slices.Concat(slices.Collect(maps.Values(batches))...) })
	}
	return sourceFixture{url: w.URL, deliver: deliver, remove: func(id string, _ []simulate.Event) { deliver(id, nil) }}
}

// streamFixture cannot take messages back, so each delivery is sent on top of the earlier ones.
func streamFixture(t *testing.T) sourceFixture {
	t.Helper()
	b := kafkatest.Start(t, 2)
	return sourceFixture{url: b.URL,
		deliver: func(id string, events []simulate.Event) { b.SendEvents(int32(len(id)%2), events) },
		remove:  func(string, []simulate.Event) {}}
}

// TestConformance is what every Source must pass.
func TestConformance(t *testing.T) {
	for name, open := range map[string]func(*testing.T) sourceFixture{
		"disk":  func(t *testing.T) sourceFixture { return bucketFixture(t, Folder(t)) },
		"s3":    func(t *testing.T) sourceFixture { return bucketFixture(t, cloudtest.S3(t, "us-east-1")) },
		"gcs":   func(t *testing.T) sourceFixture { return bucketFixture(t, cloudtest.GCS(t)) },
		"azure": func(t *testing.T) sourceFixture { return bucketFixture(t, cloudtest.Azure(t, "logs/audit/")) },
		"table": tableFixture,
		"kafka": streamFixture,
	} {
		t.Run(name, func(t *testing.T) {
			p := open(t)
			r := rig.New(t, p.url, "--since=10d")
			all := conform(t, r, p)
			if p.bucket != nil {
				conformAsStore(t, r, *p.bucket, all)
			}
		})
	}
}

func conform(t *testing.T, r *rig.Rig, p sourceFixture) (all []simulate.Event) {
	t.Helper()
	r.Start().Poll().Expect(t, 1, "source_up") // while it is empty

	r.Stop()
	r.Dir = t.TempDir()
	r.Rising = Rising{}
	ancient, old, first := r.Events(5, 20*rig.Day), r.Events(30, 5*rig.Day), r.Events(60, 0)
	p.deliver("ancient", ancient)
	p.deliver("old", old)
	p.deliver("a", first)
	r.Expect(r.Start().Poll(), old, first)
	r.Expect(rig.Scanned(t, p.url), ancient, old, first)
	r.Expect(rig.Scanned(t, p.url, "--since=6d", "--until=2d"), old)

	more := slices.Concat(first, r.Account.Events(20, r.Now(), time.Minute))
	slices.Reverse(more)
	p.deliver("a", more)
	p.deliver("copy", first)
	r.Wait(time.Second)
	r.Expect(r.Poll(), old, more)

	late := r.Events(10, 20*time.Hour)
	p.deliver("late", late)
	p.remove("copy", first)
	r.Wait(6 * time.Hour)
	r.Expect(r.Start().Poll(), old, more, late)

	// An outage longer than the horizon.
	during := r.Events(10, -3*rig.Day)
	p.deliver("during", during)
	r.Wait(45 * rig.Day)
	all = slices.Concat(old, more, late, during)
	scrape := r.Start().Poll()
	r.Expect(scrape, all)
	scrape.Expect(t, 0, "records_total", "result=rejected")
	scrape.Expect(t, 1, "caught_up", "source="+p.url)
	return all
}

func conformAsStore(t *testing.T, r *rig.Rig, b Bucket, all []simulate.Event) {
	t.Helper()
	source := r.Metered()
	awkward, large := r.Events(3, 0), r.Events(600, 0)
	const name = "odd folder/é +%20&=.json"
	b.Put(name, Lines(awkward...))
	b.PutAll(map[string][]byte{"_SUCCESS": []byte("x"), "odd folder/.a.json.crc": []byte("x"), "empty.json": nil})
	time.Sleep(30 * time.Millisecond) // past the clock tick in which a file on disk is looked at twice
	all = slices.Concat(all, awkward)
	r.Expect(r.Start().Poll(), all)
	r.Expect(rig.Scanned(t, b.URL+"/"+name), awkward)

	Equal(t, "objects fetched", source.Opens.Swap(0), 1)
	r.Sweep().Expect(t, 0, "records_total", "result=rejected")
	Equal(t, "unchanged objects fetched", source.Opens.Load(), 0)

	// A process that dies within an object goes on from where it was.
	content := Lines(large...)
	b.Put("large.json", content)
	time.Sleep(30 * time.Millisecond)
	objects, err := source.List(t.Context(), ingest.Window{Now: r.Now(), Sweep: true})
	Must(t, err)
	o := objects[slices.IndexFunc(objects, func(o ingest.Object) bool { return o.Key == "large.json" })]
	Equal(t, "size", o.Size, int64(len(content)))
	body, err := source.Open(t.Context(), o, 300_000)
	Must(t, err)
	rest, err := io.ReadAll(body)
	Must(t, errors.Join(err, body.Close()))
	Equal(t, "a read from an offset", string(rest), string(content[300_000:]))

	b.Put("large.json", content[1:])
	if _, err := source.Open(t.Context(), o, 0); !errors.Is(err, ingest.ErrReplaced) && !errors.Is(err, ingest.ErrGone) {
		t.Errorf("opening a version that was replaced: %v", err)
	}
	b.Delete("large.json")
	if _, err := source.Open(t.Context(), o, 0); !errors.Is(err, ingest.ErrReplaced) && !errors.Is(err, ingest.ErrGone) {
		t.Errorf("opening an object that was deleted: %v", err)
	}
	if b.Append == nil {
		return
	}

	// Following a growing object costs what was added.
	b.Append("growing.json", content)
	r.Poll()
	for range 5 {
		added := r.Events(2, 0)
		source.Bytes.Store(0)
		b.Append("growing.json", Lines(added...))
		Must(t, touch(r, b, "growing.json"))
		large = append(large, added...)
		r.Expect(r.Poll(), all, large)
		if source.Bytes.Load() > int64(len(Lines(added...)))+frame.TailSize {
			t.Errorf("%d bytes were read for two more lines", source.Bytes.Load())
		}
	}
}

// touch dates a file on disk by the rig's clock.
func touch(r *rig.Rig, b Bucket, key string) error {
	if b.Endpoint != "" {
		return nil
	}
	return os.Chtimes(filepath.Join(b.URL, key), r.Now(), r.Now())
}
