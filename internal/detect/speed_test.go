package detect

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func BenchmarkObserve(b *testing.B) {
	rules := mustCompile(b, "")
	for name, simulated := range map[string][]simulate.Event{
		"company": company(1).all,
		"account": simulate.NewAccount(1, 3).Events(100_000, companyEnd, 10*oneDay),
	} {
		events := interpreted(simulated)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				h := newHarness(b, rules)
				for _, e := range events {
					h.observe(e)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(events)), "ns/event")
		})
	}
}

// BenchmarkFiftyThousandActors gives each actor a token, three networks, a session a day and 40 tables, for 20 days.
func BenchmarkFiftyThousandActors(b *testing.B) {
	const actors, days, mebibyte = 50_000, 20, 1 << 20
	rules := mustCompile(b, "")
	for b.Loop() {
		before := heapInUse()
		h := newHarness(b, rules)
		var err error
		h.ledger, err = ledger.Open(b.TempDir(), ledger.Shard{Count: 1})
		testkit.Must(b, err)
		for day := range days {
			for actor := range actors {
				at := time.Duration(day)*oneDay + time.Duration(actor)*time.Second/2
				who := fmt.Sprintf("|ACTOR=%d@example.com|ADDRESS=2001:db8:%x::1|AGENT=cli/1.0", actor, (actor+day%3)%0xffff)
				h.see(at, fmt.Sprint("accounts|tokenLogin|tokenId=", actor, who))
				h.see(at, "notebook|runCommand|SESSION=#"+who)
				for table := range 2 {
					h.see(at, fmt.Sprint(uc, "generateTemporaryTableCredential|operation=READ|table_full_name=a.b.t", 2*day+table, who))
				}
			}
			if day%5 == 4 {
				h.restart()
			}
		}
		b.ReportMetric(float64(heapInUse()-before)/mebibyte, "heap-MiB")
		b.ReportMetric(float64(h.ledger.Size())/mebibyte, "ledger-MiB")
		b.ReportMetric(float64(h.evicted+h.historiesEvicted), "evicted")
		testkit.Must(b, h.ledger.Close())
		b.Logf("bytes in the stores: actors %d, tokens %d, account %d, windows %d, sightings %d",
			h.actors.size, h.tokens.size, h.shared.size, h.windows.size, h.sightings.size)
	}
}

func heapInUse() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // The first only retires the pages that bbolt pools.
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// BenchmarkANewOffice has many actors share an address that the account has never seen, in any order of the day.
func BenchmarkANewOffice(b *testing.B) {
	const events = 60_000
	rules := mustCompile(b, "")
	for b.Loop() {
		h := newHarness(b, rules)
		h.daily(8, 1, usualLogin)
		h.see(8*oneDay+12*time.Hour, "secrets|getSecret|scope=a|key=b")
		h.see(8*oneDay+12*time.Hour, "jobs|get|ADDRESS=203.0.113.9")
		for i := range events {
			h.see(8*oneDay+time.Duration(i*7919%events)*time.Second/2, fmt.Sprintf("jobs|get|ADDRESS=203.0.113.9|ACTOR=%d@example.com", i%800))
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*events), "ns/event")
}
