//go:build linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

func TestTheArchiveThroughKillsOnTwoShards(t *testing.T) {
	for _, kind := range []string{"disk", "s3"} {
		t.Run(kind, func(t *testing.T) { killArchivingShards(t, cloudtest.Stores()[kind](t)) })
	}
}

func killArchivingShards(t *testing.T, store Bucket) {
	source, account := Folder(t), simulate.NewAccount(3, 2)
	random := rand.New(rand.NewPCG(1, 1))
	var shards []*exporter
	for shard := range 2 {
		shards = append(shards, serve(t, store.Env, source.URL, "--archive", store.URL, "--archive-interval=10ms",
			"--poll-interval=5ms", "--new-series-hold=0s", "--shards=2", fmt.Sprint("--shard=", shard)))
	}

	var all []simulate.Event
	records, archived := 0, 0
	for round := range 20 {
		// Each event is delivered in several files, so both shards get it. One of its days is late.
		events := append(account.Events(100, time.Now(), time.Minute), account.Events(20, time.Now().Add(-3*day), time.Minute)...)
		all = append(all, events...)
		for copies := range 4 {
			source.Put(fmt.Sprintf("%d-%d.json", round, copies), Lines(events...))
			records += len(events)
		}
		victim := shards[round%2]
		AwaitPort(t, victim.address)
		// The kill comes around the time of a write: just after the archive has grown, or after a while at most.
		before := archived
		for end := time.Now().Add(time.Duration(random.IntN(400)) * time.Millisecond); archived == before && time.Now().Before(end); {
			time.Sleep(time.Millisecond)
			archived = expectNoFewerRows(t, store.Download(), archived)
		}
		victim.Kill()
		victim.start()
	}

	Eventually(t, func() error {
		var read, queued float64
		for _, shard := range shards {
			scrape, err := shard.scrape()
			if err != nil {
				return err
			}
			read += scrape.Sum("records_total")
			queued += scrape.Sum("archive_queued_rows")
		}
		if int(read) != records || queued > 0 {
			return fmt.Errorf("%v of %d records are read, and %v rows are queued", read, records, queued)
		}
		return nil
	})
	for _, shard := range shards {
		counted := shard.awaitValue(0, "archive_queue_bytes").Sum("records_total", "result=accepted")
		Equal(t, "the shard counted more than half of the events", int(counted) > len(all)/2, true)
		terminate(t, shard.Process)
	}
	ExpectArchived(t, store.Download(), all)
}

// expectNoFewerRows reads an archive that is being written, and returns its number of rows.
// Every file must be whole, no row may stand twice, and none may have gone.
func expectNoFewerRows(t *testing.T, archive string, before int) int {
	t.Helper()
	type row struct {
		UID string `parquet:"record_uid"`
	}
	paths, err := filepath.Glob(archive + "/events/*/*.parquet")
	Must(t, err)
	seen := map[string]bool{}
	for _, path := range paths {
		rows, err := parquet.ReadFile[row](path)
		Must(t, err)
		for _, r := range rows {
			if seen[r.UID] {
				t.Fatalf("%s has %s again", path, r.UID)
			}
			seen[r.UID] = true
		}
	}
	if len(seen) < before {
		t.Fatalf("the archive had %d rows, and now has %d", before, len(seen))
	}
	return len(seen)
}
