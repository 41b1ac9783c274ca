package kafka_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/kafkatest"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestATopicIsFollowedThroughRestartsAndNewPartitions(t *testing.T) {
	b := kafkatest.Start(t, 2)
	r := rig.New(t, b.URL)
	first, second, third := r.Events(30, 0), r.Events(30, 0), r.Events(30, 0)
	b.SendEvents(0, first)
	r.Expect(r.Start().Poll(), first)

	b.Send(1, Lines(second...))
	b.Disconnect()
	r.Expect(r.Poll(), first, second)
	Lacks(t, r.Stderr.String(), "WARN", "ERROR")

	b.GrowTo(3)
	b.SendEvents(2, third)
	r.Expect(r.Poll(), first, second, third)

	scrape := r.Start().Poll()
	r.Expect(scrape, first, second, third)
	scrape.Expect(t, 0, "records_total", "result=duplicate")
	scrape.Expect(t, 0, "source_errors_total")
	scrape.Expect(t, 1, "caught_up")
	r.Expect(rig.Scanned(t, b.URL), first, second, third)
}

func TestAMessageThatIsDeliveredTwiceCountsOnce(t *testing.T) {
	b := kafkatest.Start(t, 2)
	message := kafkatest.AzureMessage(simulate.NewAccount(1, 1).Events(25, time.Now(), time.Hour))
	b.Send(0, message, message)
	b.Send(1, message)
	scrape := rig.Scanned(t, b.URL)
	scrape.Expect(t, 25, "events_total")
	scrape.Expect(t, 50, "records_total", "result=duplicate")
}

func TestABadMessageIsRejectedOnceAndReadingGoesOn(t *testing.T) {
	b := kafkatest.Start(t, 1)
	r := rig.New(t, b.URL)
	events := r.Events(4, 0)
	b.Send(0, []byte("hello"), Lines(events[0]), []byte(`{"records":[{"time":`), Lines(events[1]), []byte{0xff, 0, 1})
	r.Start().Poll()
	b.SendEvents(0, events[2:])
	scrape := r.Start().Poll()
	r.Expect(scrape, events)
	scrape.Expect(t, 3, "records_total", "result=rejected")

	_, stderr, err := rig.Command(t, "scan", b.URL)
	Equal(t, "scan says that something is missing", err != nil, true)
	Contains(t, stderr, "partition=0, offset 0", "partition=0, offset 2")
}

func TestAGapIsCountedAndLogged(t *testing.T) {
	b := kafkatest.Start(t, 1)
	r := rig.New(t, b.URL)
	r.Start().Poll()
	events := r.Events(10, 0)
	b.SendEvents(0, events)
	Must(t, b.DeleteRecords(kafkatest.Topic, 0, 7))
	r.Poll().Expect(t, 7, "stream_lost_messages_total")
	Contains(t, r.Stderr.String(), "level=ERROR", "retention")

	scrape := r.Start().Poll()
	r.Expect(scrape, events[7:])
	scrape.Expect(t, 7, "stream_lost_messages_total")
}

func TestTheLagIsWhatCannotBeReadYet(t *testing.T) {
	b := kafkatest.Start(t, 2)
	r := rig.New(t, b.URL)
	r.Start().Poll().Expect(t, 0, "stream_lag_messages")
	stuck, flowing := r.Events(8, 0), r.Events(5, 0)
	b.SendEvents(0, stuck)
	b.SendEvents(1, flowing)
	fault := b.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Partitions: []int32{0}, Err: kerr.KafkaStorageError, Count: -1})
	scrape := r.Poll()
	r.Expect(scrape, flowing)
	scrape.Expect(t, 8, "stream_lag_messages")
	scrape.Expect(t, 0, "caught_up")

	fault.Remove()
	r.Wait(time.Minute)
	scrape = r.Poll()
	r.Expect(scrape, flowing, stuck)
	scrape.Expect(t, 0, "stream_lag_messages")
}

func TestARecreatedTopicLosesAndDoublesNothing(t *testing.T) {
	b := kafkatest.Start(t, 2, kafkatest.WithoutTopicIDs())
	r := rig.New(t, b.URL)
	before, after := r.Events(10, 0), r.Events(10, 0)
	b.SendEvents(0, before)
	r.Start().Poll()
	b.Recreate(1)
	b.SendEvents(0, slices.Concat(after, before[:5]))
	r.Expect(r.Start().Poll(), before, after)
}

func TestABacklogOlderThanTheHorizonIsCounted(t *testing.T) {
	b := kafkatest.Start(t, 1)
	r := rig.New(t, b.URL, "--horizon=2d")
	first, backlog := r.Events(5, 0), r.Events(5, 0)
	b.SendEvents(0, first)
	r.Start().Poll()
	b.SendEvents(0, backlog)
	r.Wait(10 * rig.Day)
	r.Expect(r.Start().Poll(), first, backlog)
	r.Sweep()
	Equal(t, "fingerprints past the horizon", r.Rows("seen"), 0)
}

func TestShardsDivideThePartitions(t *testing.T) {
	b := kafkatest.Start(t, 4)
	account := simulate.NewAccount(1, 2)
	var byShard [2][]simulate.Event
	for partition := range int32(4) {
		events := account.Events(10, time.Now(), time.Hour)
		b.SendEvents(partition, events)
		byShard[partition%2] = append(byShard[partition%2], events...)
	}
	for shard, events := range byShard {
		r := rig.New(t, b.URL, "--shards=2", fmt.Sprint("--shard=", shard))
		r.Expect(r.Start().Poll(), events)
	}
}
