package collector_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestOlderDaysWaitForTheSweep(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	history := append(r.Events(200, 60*rig.Day), r.Events(5, 2*time.Hour)...)
	b.PutAll(Files("history", history))
	r.Expect(r.Start().Poll(), history)
	Contains(t, r.Stderr.String(), "first pass done")

	today := r.Events(50, 0)
	late := r.Events(50, 5*rig.Day)
	tooLate := r.Events(50, 40*rig.Day)
	b.PutAll(Files("today", today))
	b.PutAll(Files("late", late))
	b.PutAll(Files("too-late", tooLate))
	newWorkspace := r.Account.Event(r.Now().Add(-3*rig.Day), "jobs", "create")
	newWorkspace.Workspace = "77"
	b.Put(newWorkspace.Key("a"), Lines(newWorkspace))
	r.Expect(r.Poll(), history, append(today, newWorkspace))
	r.Expect(r.Sweep(), history, append(today, newWorkspace), late)
}

func TestTheDaysOfAnOutageAreReadBeforeToday(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	history := r.Events(50, 6*rig.Day)
	b.PutAll(Files("history", history))
	r.Expect(r.Start().Poll(), history)

	missed, today := r.Events(50, 4*rig.Day), r.Events(50, 0)
	b.PutAll(Files("missed", missed))
	b.PutAll(Files("today", today))
	r.Expect(r.Poll(), history, missed, today)
}

func TestStatePastTheHorizonIsDropped(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--horizon=3d")
	events := r.Events(300, 0)
	b.PutAll(Files("a", events))
	r.Start().Poll()
	Equal(t, "there are fingerprints", r.Rows("seen") > 0 && r.Rows("objects") > 0 && r.Rows("windows") > 0, true)
	r.Wait(8 * rig.Day)
	r.Expect(r.Poll(), events)
	for _, table := range []ledger.Table{"seen", "objects", "halves"} {
		Equal(t, "entries left in "+string(table), r.Rows(table), 0)
	}

	// Their events can come back in another file, but never count again.
	b.Put("copy.json", Lines(events...))
	scrape := r.Start().Poll()
	r.Expect(scrape, events)
	scrape.Expect(t, 300, "rejected_records_total", "reason=past_horizon")

	// Detections remember an actor's busiest hours for longer than the horizon.
	r.Wait(400 * rig.Day)
	r.Poll()
	Equal(t, "windows left", r.Rows("windows"), 0)
}

func TestAListedFileKeepsItsFingerprints(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--horizon=3d")
	old := r.Events(50, 900*rig.Day)
	more := r.Events(5, 900*rig.Day)
	b.Put("export.json", Lines(old...))
	r.Start().Poll()
	r.Wait(10 * rig.Day)
	r.Poll()
	b.Put("export.json", Lines(append(more, old...)...))
	scrape := r.Poll()
	r.Expect(scrape, old, more)
	scrape.Expect(t, 50, "records_total", "result=duplicate")

	b.Delete("export.json")
	for range 2 {
		r.Wait(rig.Day)
		r.Poll()
	}
	Equal(t, "entries left", r.Rows("seen")+r.Rows("objects"), 0)
}

func TestAnUnreadableObjectHoldsTheHorizon(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--horizon=3d")
	source := r.Metered()
	readable := r.Events(20, 0)
	locked := r.Events(1, 0)
	b.PutAll(Files("readable", readable))
	r.Start().Poll()
	b.PutAll(Files("locked", locked))
	source.OpenErr = func(o ingest.Object) error {
		if strings.Contains(o.Key, "locked") {
			return errors.New("locked")
		}
		return nil
	}
	r.Wait(5 * rig.Day) // the hold lasts for one more horizon
	r.Poll().Expect(t, 1, "unreadable_objects")
	source.OpenErr = nil
	r.Expect(r.Start().Poll(), readable, locked)
}

func TestSinceIsResolvedOnce(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--since=1h")
	r.Start().Poll()
	edge := r.Account.Event(time.Now().Add(-time.Hour+time.Millisecond), "jobs", "create")
	time.Sleep(20 * time.Millisecond) // an hour ago is now after the event
	b.Put("a.json", Lines(edge))
	r.Start().Poll().Expect(t, 1, "events_total")

	r.Args = []string{b.URL, "--since=all"}
	b.Put("b.json", Lines(r.Events(1, 5*time.Hour)...))
	r.Start().Poll().Expect(t, 1, "records_total", "result=filtered")
	Contains(t, r.Stderr.String(), "--since cannot move back")
}

func TestDatesPruneTheListing(t *testing.T) {
	b := Folder(t)
	for d := 1; d <= 9; d++ {
		content := []byte("this file is opened only if its day is asked for")
		b.Put(fmt.Sprintf("workspaceId=1/date=2026-03-0%d/a.json", d), content)
		b.Put(fmt.Sprintf("insights-logs-jobs/resourceId=/X/y=2026/m=03/d=0%d/h=01/m=00/PT1H.json", d), content)
	}
	_, stderr, _ := rig.Command(t, "events", b.URL, "--since=2026-03-04", "--until=2026-03-06")
	Contains(t, stderr, "03-04/a", "03-05/a", "d=04", "d=05", "d=06") // Azure files by the time of receipt
	Equal(t, "files opened", strings.Count(stderr, "not an audit log"), 5)
}

func TestShardsDivideTheObjects(t *testing.T) {
	b := Folder(t)
	total := Counts{}
	events := rig.New(t).Events(300, 0)
	for i := range 10 {
		b.PutAll(Files(fmt.Sprint(i), events[30*i:30*i+30]))
	}
	for shard := range 3 {
		scrape := rig.New(t, b.URL, "--shards=3", fmt.Sprint("--shard=exporter-", shard)).Start().Poll()
		Equal(t, "the shard has a part", scrape.Sum("events_total") > 0, true)
		for _, s := range scrape.Select("events_total") {
			total.Add(s.Labels, s.Value)
		}
	}
	Must(t, total.Match(events))
}

func TestAnObjectThatStaysUnreadableDoesNotStopExpiry(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--horizon=3d")
	r.Metered().OpenErr = func(o ingest.Object) error {
		if strings.Contains(o.Key, "phantom") {
			return ingest.ErrGone // yet it is listed again
		}
		return nil
	}
	b.PutAll(Files("a", r.Events(20, 0)))
	b.PutAll(Files("phantom", r.Events(1, 0)))
	b.Put("phantom.json", Lines(r.Events(1, 0)...))
	time.Sleep(30 * time.Millisecond) // until their versions hold still
	r.Start()
	for range 3 {
		r.Poll()
		r.Wait(9 * rig.Day)
	}
	scrape := r.Poll()
	scrape.Expect(t, 2, "unreadable_objects")
	scrape.Expect(t, 0, "caught_up")
	Equal(t, "fingerprints", r.Rows("seen"), 0)
}

func TestAClockThatWasAheadDoesNotStopReading(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	r.Wait(400 * rig.Day)
	r.Start().Poll()
	r.Wait(2 * rig.Day) // An empty source's horizon moves after a day.
	r.Poll()
	r.Wait(-2 * rig.Day)
	r.Wait(-400 * rig.Day)
	events := []simulate.Event{r.Account.Event(r.Now().Add(time.Minute), "jobs", "create")}
	b.PutAll(Files("a", events))
	r.Expect(r.Start().Poll(), events)
	Contains(t, r.Stderr.String(), "the clock was once far ahead")
}
