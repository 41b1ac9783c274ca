package exporter_test

import (
	"context"
	"errors"
	flags "flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

var seeds = flags.Uint64("seeds", 12, "how many histories TestSimulation plays")

// The places at which the process can die.
const (
	nowhere = iota
	whileConsuming
	beforeSaving
	beforeCommitting
	beforeShowing
	crashPoints
)

// mortal is a Sink that dies at a chosen step. From then on no commit succeeds, as after kill -9.
type mortal struct {
	pipeline.Sink
	rand       *rand.Rand
	at, after  int
	dead       bool
	cancel     func()
	deathsEver *[crashPoints]int
}

func (m *mortal) pass(point int) (dead bool) {
	if m.at == point && !m.dead {
		if m.after--; m.after < 0 {
			m.dead = true
			m.deathsEver[point]++
			m.cancel()
		}
	}
	return m.dead
}

func (m *mortal) Consume(b *pipeline.Batch) error {
	err := m.Sink.Consume(b)
	m.pass(whileConsuming)
	return err
}

// Backpressure asks for commits in the middle of polls and of files.
func (m *mortal) Backpressure(now time.Time) pipeline.Backpressure {
	if need := m.Sink.Backpressure(now); m.rand.IntN(3) > 0 {
		return need
	}
	return pipeline.CommitNow
}

func (m *mortal) Save(changes *ledger.Changes) func() {
	var show func()
	if !m.pass(beforeSaving) {
		show = m.Sink.Save(changes)
	}
	if m.pass(beforeCommitting) {
		changes.Put("killed", "", nil) // bbolt refuses an empty key, and rolls back what came before
	}
	return func() {
		if !m.pass(beforeShowing) {
			show()
		}
	}
}

// world is a folder that things happen to. Its model is the list of all events that were ever put there.
type world struct {
	*rig.Rig
	rand   *rand.Rand
	bucket Bucket
	source *rig.Meter
	sink   *mortal
	files  map[string][]simulate.Event
	all    []simulate.Event
	names  int
}

func (w *world) newEvents(age time.Duration) []simulate.Event {
	n := 1 + w.rand.IntN(8)
	if w.rand.IntN(8) == 0 {
		n = 400 // several chunks
	}
	events := w.Events(n, age)
	w.all = append(w.all, events...)
	return events
}

// newKey names a delivery file. The workspace in a path would override the events' own.
func (w *world) newKey(age time.Duration) string {
	w.names++
	return fmt.Sprintf("part%d/date=%s/%d.json", w.rand.IntN(2), w.Now().Add(-age).UTC().Format(time.DateOnly), w.names)
}

func (w *world) put(key string, events []simulate.Event) {
	w.files[key] = events
	w.bucket.Put(key, Lines(events...))
}

func (w *world) someFile() string {
	if len(w.files) == 0 {
		w.put(w.newKey(0), w.newEvents(0))
	}
	keys := slices.Sorted(maps.Keys(w.files))
	return keys[w.rand.IntN(len(keys))]
}

func (w *world) settle() {
	w.source.ListErr, w.source.OpenErr = nil, nil
	scrape := w.Sweep()
	w.Expect(scrape, w.all)
	scrape.Expect(w.T, float64(len(w.all)), "records_total", "result=accepted")
	scrape.Expect(w.T, 0, "records_total", "result=rejected")
}

func (w *world) crash() {
	ctx, cancel := context.WithCancel(w.T.Context())
	defer cancel()
	w.sink.at, w.sink.after, w.sink.cancel = 1+w.rand.IntN(crashPoints-1), w.rand.IntN(3), cancel
	if err := w.Service.Collector.Once(ctx); !w.sink.dead {
		Must(w.T, err)
	}
	w.Scrape()
	w.Start().Scrape()
}

func (w *world) step() {
	switch key := w.someFile(); w.rand.IntN(14) {
	case 0, 1: // deliver
		w.put(w.newKey(0), w.newEvents(0))
	case 2: // a late rig.Day
		age := time.Duration(2+w.rand.IntN(15)) * rig.Day
		w.put(w.newKey(age), w.newEvents(age))
	case 3: // append, with a poll in mid-line
		events := w.newEvents(0)
		lines := Lines(events...)
		cut := w.rand.IntN(len(lines))
		w.bucket.Append(key, lines[:cut])
		path := filepath.Join(w.bucket.URL, key)
		Must(w.T, os.Chtimes(path, w.Now(), w.Now()))
		w.Poll()
		w.bucket.Append(key, lines[cut:])
		w.files[key] = slices.Concat(w.files[key], events)
	case 4: // overwrite with more lines in another order
		events := slices.Concat(w.files[key], w.newEvents(0))
		w.rand.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
		w.files[key] = events
		if w.rand.IntN(2) == 0 {
			w.put(key, events)
		} else {
			WriteFile(w.T, w.bucket.URL, key, Lines(events...)) // in place
		}
	case 5: // copy
		w.put(w.newKey(0), w.files[key])
	case 6: // rotate
		w.names++
		rotated := fmt.Sprint(key, ".", w.names)
		Must(w.T, os.Rename(filepath.Join(w.bucket.URL, key), filepath.Join(w.bucket.URL, rotated)))
		w.files[rotated] = w.files[key]
		w.put(key, w.newEvents(0))
	case 7: // delete what has been read
		w.settle()
		w.bucket.Delete(key)
		delete(w.files, key)
	case 8: // the source fails
		w.source.ListErr = errors.New("down")
		w.Poll().Expect(w.T, 0, "source_up")
		w.source.ListErr = nil
	case 9: // an object fails
		w.source.OpenErr = func(o ingest.Object) error {
			if o.Key == key {
				return errors.New("unreadable")
			}
			return nil
		}
		w.Poll()
	case 10, 11:
		w.put(w.newKey(0), w.newEvents(0))
		w.crash()
	case 12:
		w.Start()
	default:
		w.Wait(time.Duration(w.rand.IntN(6)) * time.Hour)
		w.Poll()
	}
}

func TestSimulation(t *testing.T) {
	var deaths [crashPoints]int
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			receiver, bucket := otlptest.NewReceiver(t, "http/protobuf"), Folder(t)
			Setenv(t, receiver.Env...)
			w := &world{Rig: rig.New(t, bucket.URL), rand: rand.New(rand.NewPCG(seed, 0)), bucket: bucket, files: map[string][]simulate.Event{}}
			w.Account, w.source = simulate.NewAccount(seed, 3), w.Metered()
			w.WrapSink = func(sink pipeline.Sink) pipeline.Sink {
				w.sink = &mortal{Sink: sink, rand: rand.New(rand.NewPCG(seed, 1)), deathsEver: &deaths}
				return w.sink
			}
			w.Start()
			for range 50 {
				w.step()
			}
			w.settle()

			// The outbox commits with the counts, so it holds each event exactly once.
			w.Send()
			Eventually(t, func() error { return w.Scrape().Is(0, "outbox_records") })
			records := receiver.Records("databricks.audit")
			Equal(t, "log records", len(records), len(w.all))
			Must(t, otlptest.LogCounts(records).Match(w.all))
		})
	}
	if slices.Contains(deaths[1:], 0) && !t.Failed() && deaths != [crashPoints]int{} {
		t.Errorf("some step of a commit never saw a crash: %v", deaths[1:])
	}
}
