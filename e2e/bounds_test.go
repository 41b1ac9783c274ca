//go:build linux

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/cloudtest"
)

func BenchmarkMemoryOverHistory(b *testing.B) {
	var mib []float64
	for _, n := range []int{million, 10 * million} {
		dir := corpus(b, n, 90*day, asDelivered(b))
		_, peak := ingest(b, 1, n, dir)
		mib = append(mib, peak)
		Must(b, os.RemoveAll(dir))
	}
	figure("memory for 10 million events over 90 days", mib[1], "MiB", fmt.Sprintf("%.2f times the %.0f of a million; target 1.5", mib[1]/mib[0], mib[0]))
}

func BenchmarkIdlePoll(b *testing.B) {
	const workspaces, days = 50, 365
	bucket, e := cloudtest.S3(b, "us-east-1"), simulate.NewAccount(1, 1).Event(time.Now(), "jobs", "create")
	for i := range workspaces * days {
		e.Workspace, e.Time = strconv.Itoa(1+i%workspaces), time.Now().Add(-time.Duration(i/workspaces)*day)
		bucket.Put(e.Key("a"), Lines(e))
	}
	proxy := NewProxy(b, bucket)
	serve(b, proxy.Env, bucket.URL, "--since=all", "--poll-interval=2s").awaitValue(1, "caught_up")
	var polls, lists, gets atomic.Int64
	proxy.Set(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Get("prefix") == "audit/" {
			polls.Add(1)
		}
		switch {
		case polls.Load() != 1:
		case r.URL.Query().Has("list-type"):
			lists.Add(1)
		default:
			gets.Add(1)
		}
		server.ServeHTTP(w, r)
	})
	for polls.Load() < 2 {
		time.Sleep(100 * time.Millisecond)
	}
	figure("an idle poll of 50 workspaces with a year of history", float64(lists.Load())/workspaces, "LISTs each", fmt.Sprintf("and %d GETs; target 3 and 0", gets.Load()))
}

func BenchmarkAMillionActions(b *testing.B) {
	started := time.Now()
	e := serve(b, nil, WriteFile(b, b.TempDir(), "a.json", manyActions(million)))
	timeTo(b, started, e.address, "databricks_audit_events_total{", million)
	scrape, err := e.scrape()
	Must(b, err)
	scrape.Expect(b, million-50_000, "events_total", "action=other")
	figure("a million action names, total exact", float64(len(scrape.Select("events_total"))), "series", fmt.Sprintf("in %.0f MiB", peakMiB(e.Process)))
}
