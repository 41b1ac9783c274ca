package collector

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// memoryStream has the same messages in each partition, and yields them one at a time.
type memoryStream struct {
	ingest.Source
	partitions int32
	messages   []string
	first      int64 // retention has removed the offsets before it
	failAt     int64 // Fetch fails at this offset, unless it is 0
}

func (*memoryStream) Name() string             { return "stream" }
func (*memoryStream) Locate(key string) string { return key }

func (s *memoryStream) List(context.Context, ingest.Window) (objects []ingest.Object, _ error) {
	for i := range s.partitions {
		objects = append(objects, ingest.Object{
			Key: fmt.Sprint("partition=", i), Partition: i,
			Version: fmt.Sprint(len(s.messages)), Size: int64(len(s.messages)), FirstOffset: s.first,
		})
	}
	return objects, nil
}

func (s *memoryStream) Fetch(_ context.Context, o ingest.Object, from ingest.Cursor, _ time.Time) iter.Seq2[ingest.Fetched, error] {
	return func(yield func(ingest.Fetched, error) bool) {
		lost := max(0, s.first-from.Offset)
		for offset := from.Offset + lost; offset < o.Size; offset++ {
			if s.failAt != 0 && offset == s.failAt {
				yield(ingest.Fetched{}, errors.New("the broker has gone"))
				return
			}
			message := ingest.Message{Offset: offset, Value: []byte(s.messages[offset])}
			if !yield(ingest.Fetched{Messages: []ingest.Message{message}, Next: ingest.Cursor{Offset: offset + 1}, Lost: lost}, nil) {
				return
			}
			lost = 0
		}
	}
}

func TestAPartitionGoesOnFromItsCursor(t *testing.T) {
	events := simulate.NewAccount(1, 1).Events(303, time.Now(), time.Hour)
	envelope := "{\n\"records\": [\n" + strings.TrimSpace(string(Lines(events[0]))) + ",\n{\"a\":1}]}"
	stream := &memoryStream{partitions: 1, failAt: 4, messages: []string{
		"nonsense", envelope, `{"records":[{"a":oops},{"b":oops}`, string(Lines(events[1:301]...)),
		string(Lines(events[301])), string(Lines(events[302])),
	}}
	sink := &recorder{}
	opts := testOptions(t, sink.consume, stream)
	health := runOnce(t, opts).Status().Sources[0]
	Equal(t, "events before the failure", len(sink.days), 301)
	Equal(t, "lag", health.Lag, 2)
	Equal(t, "is a stream", health.IsStream, true)

	var log Buffer
	opts.Log = slog.New(slog.NewTextHandler(&log, nil))
	stream.failAt = 0
	stream.first = 5
	Equal(t, "lag after a restart", runOnce(t, opts).Status().Sources[0].Lag, 0)
	Equal(t, "events", len(sink.days), 302)
	Equal(t, "duplicates", sink.duplicates, 0)
	Equal(t, "rejects", strings.Join(sink.rejects, "; "), "partition=0, offset 0; partition=0, offset 1; partition=0, offset 2")
	Equal(t, "lost messages", sink.lost, 1)
	Contains(t, log.String(), "level=ERROR", "retention removed messages", "messages=1")
}

func TestShardsDividePartitionsEvenly(t *testing.T) {
	for shard, want := range []string{"partition=0, offset 0; partition=2, offset 0", "partition=1, offset 0; partition=3, offset 0"} {
		sink := &recorder{}
		opts := testOptions(t, sink.consume, &memoryStream{partitions: 4, messages: []string{"nonsense"}})
		opts.Shard = ledger.Shard{Index: int64(shard), Count: 2}
		runOnce(t, opts)
		slices.Sort(sink.rejects)
		Equal(t, "the partitions that were read", strings.Join(sink.rejects, "; "), want)
	}
}
