//go:build linux

package e2e

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/kafkatest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

// The broker is kfake. No message is sent twice, so a duplicate or a second reject
// would mean that a cursor and its counts were not committed together.
func TestAHundredKillsOnAStream(t *testing.T) {
	broker := kafkatest.Start(t, 2)
	receiver := otlptest.NewReceiver(t, "grpc")
	account := simulate.NewAccount(3, 2)
	random := rand.New(rand.NewPCG(2, 2))
	e := serve(t, receiver.Env, broker.URL, "--poll-interval=5ms", "--new-series-hold=0s")

	var all []simulate.Event
	var partitions int32 = 2
	var badMessages, killsWithBacklog int
	for kill := range 100 {
		// One kill in ten comes while the process starts, and the others while it reads.
		if kill%10 != 0 {
			e.awaitValue(1, "source_up")
		}
		if kill == 50 {
			partitions++
			broker.GrowTo(partitions)
		}
		if kill%7 == 0 {
			broker.Disconnect()
			broker.Send(0, []byte("{not JSON"))
			badMessages++
		}
		for range 1 + random.IntN(8) {
			time.Sleep(8 * time.Millisecond)
			events := account.Events(30, time.Now(), time.Minute)
			broker.SendEvents(random.Int32N(partitions), events[:10])
			broker.Send(random.Int32N(partitions), Lines(events[10:]...))
			all = append(all, events...)
		}
		if s, err := e.scrape(); err == nil && int(s.Sum("events_total")) < len(all) {
			killsWithBacklog++
		}
		e.Kill()
		Equal(t, "it ran until it was killed", strings.HasPrefix(e.ProcessState.String(), "signal"), true)
		e.start()
	}
	e.awaitCounts(all)
	e.awaitValue(0, "stream_lag_messages")
	scrape := e.awaitValue(0, "outbox_records")
	scrape.Expect(t, 0, "records_total", "result=duplicate")
	scrape.Expect(t, float64(badMessages), "records_total", "result=rejected")
	Must(t, otlptest.LogCounts(receiver.Records("databricks.audit")).Match(all))
	Equal(t, "some kills came with work undone", killsWithBacklog > 0, true)
	t.Logf("%d events, %d kills with a backlog", len(all), killsWithBacklog)
	terminate(t, e.Process)
}
