//go:build linux

package e2e

import (
	"fmt"
	"html"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// oneActorsReads returns events in which one actor reads a million tables in turn.
func oneActorsReads() func(n int, end time.Time, span time.Duration) []simulate.Event {
	account, read := simulate.NewAccount(1, 1), 0
	return func(n int, end time.Time, span time.Duration) (events []simulate.Event) {
		for i := range n {
			table := read % million
			read++
			e := account.Event(end.Add(-span/time.Duration(n)*time.Duration(n-i)), "unityCatalog", "generateTemporaryTableCredential",
				"operation", "READ", "table_full_name", fmt.Sprintf("retail.s%d.table_%d", table%100, table), "table_id", fmt.Sprintf("%036x", table))
			e.Actor = "ann@example.com"
			events = append(events, e)
		}
		return events
	}
}

func BenchmarkMemoryOfQuestions(b *testing.B) {
	for name, write := range map[string]func(*testing.B) string{
		"10M events": func(b *testing.B) string { return corpus(b, 10*million, 90*day, asDelivered(b)) },
		"1M objects": func(b *testing.B) string { return writeCorpus(b, oneActorsReads(), million, 30*day, asDelivered(b)) },
	} {
		b.Run(name, func(b *testing.B) {
			logs := write(b)
			for _, question := range []string{"scan", "report", "report --securable=retail", "usage", "usage --by=token", "permissions"} {
				run := timeRun(b, append(strings.Fields(question), logs, "--output", os.DevNull)...)
				figure(question, run.mib, "MiB", fmt.Sprintf("target 256; %.0f s of CPU", run.cpu.Seconds()))
			}
			p := Start(b, nil, binary, "explore", logs)
			for deadline := time.Now().Add(20 * time.Minute); !strings.Contains(p.Log.String(), "http://"); time.Sleep(time.Second) {
				if time.Now().After(deadline) {
					b.Fatal(p.Log)
				}
			}
			figure("explore, up to its first page", peakMiB(p), "MiB", "target 256")
			terminate(b, p)
		})
	}
}

func BenchmarkExplore(b *testing.B) {
	p := Start(b, nil, binary, "explore", liveCorpus(b, million, asDelivered(b)))
	site, token, _ := strings.Cut(awaitOutput(b, p.Log, `(http://\S+)`), "?")
	open := func(what, address string) string {
		started := time.Now()
		page, err := Get(site + address + "&" + token)
		Must(b, err)
		figure(what, time.Since(started).Seconds(), "s", "target 1")
		return page
	}
	first := open("the first page", "?")
	for _, kind := range []string{"finding", "user", "securable", "address"} {
		link := regexp.MustCompile(`href="\./(\?` + kind + `=[^"]+)"`).FindStringSubmatch(first)
		open("the first link to a "+kind, html.UnescapeString(link[1]))
	}
	for _, address := range []string{"?since=7d", "?since=60d", "search?q=orders", "permissions?", "usage?by=securable", "usage?by=actor", "usage?by=token"} {
		open(address, address)
	}
	terminate(b, p)
}
