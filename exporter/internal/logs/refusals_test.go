package logs_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/klauspost/compress/s2"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

// newStrict returns a forwarding whose records are those of events alone, so that their number is known.
func newStrict(t *testing.T, protocol string, args ...string) *forwarding {
	t.Helper()
	return newForwarding(t, protocol, append(args, rig.ConfigFile(t, `detections: {exempt: ["*"]}`))...)
}

// addRead adds a table read at each of n times, spread over the span that ended age ago.
func (f *forwarding) addRead(n int, age, span time.Duration) []simulate.Event {
	events := make([]simulate.Event, n)
	end := f.Now().Add(-age)
	for i := range events {
		at := end.Add(-span / time.Duration(n) * time.Duration(n-1-i))
		events[i] = f.Account.Event(at, "unityCatalog", "getTable", "full_name_arg", "sales.gold.orders")
	}
	f.add(events...)
	return events
}

func (f *forwarding) refuseOlderThan(age time.Duration) {
	f.receiver.Set(otlptest.RefuseIf(400, func(r otlptest.LogRecord) bool { return f.Now().Sub(r.Time) > age }))
}

func (f *forwarding) refuse(status int, events ...simulate.Event) {
	f.receiver.Set(otlptest.RefuseIf(status, func(r otlptest.LogRecord) bool {
		return slices.ContainsFunc(events, func(e simulate.Event) bool { return e.RequestID == r.Attributes["databricks.request.id"] })
	}))
}

// awaitParked moves the clock in steps until that many records are parked.
func (f *forwarding) awaitParked(want float64, step time.Duration) {
	f.T.Helper()
	Eventually(f.T, func() error {
		f.Wait(step)
		return f.Poll().Is(want, "outbox_parked_records")
	})
}

func (f *forwarding) requestsAtMost(limit int) {
	f.T.Helper()
	if requests := f.receiver.Requests(); requests > limit {
		f.T.Errorf("%d requests, want at most %d", requests, limit)
	}
}

func oneBadRecord(t *testing.T, protocol string) {
	f := newStrict(t, protocol)
	f.refuse(400, f.addRead(700, 0, time.Minute)[337])
	f.Start().Poll()
	f.Send()
	Equal(t, "records", len(f.drained()), 699)
	f.await(1, "log_records_total", "result=parked")
	f.requestsAtMost(25)

	f.receiver.Set(nil)
	f.awaitParked(0, time.Minute)
	Must(t, otlptest.LogCounts(f.drained()).Match(f.all))
	f.await(700, "log_records_total", "result=sent")
	f.Scrape().Expect(t, 0, "outbox_parked_bytes")
}

func recordThatBreaksTheServer(t *testing.T, protocol string) {
	f := newStrict(t, protocol)
	f.refuse(500, f.addRead(1500, 0, time.Minute)[37])
	f.Start().Send().Poll()
	Must(t, otlptest.LogCounts(f.drained()).Match(slices.Delete(f.all, 37, 38)))
	f.await(1, "outbox_parked_records")
}

func TestABatchThatAlwaysGets500IsParkedOnceAnotherIsTaken(t *testing.T) {
	Slow(t, "it waits for retries")
	f := newStrict(t, "http/protobuf")
	f.refuse(500, f.addRead(20, 0, time.Minute)...)
	f.Start().Send().Poll()
	f.awaitFailures(1)
	later := f.addRead(20, 0, time.Minute)
	f.Poll()
	Must(t, otlptest.LogCounts(f.drained()).Match(later))
	f.await(20, "outbox_parked_records")
}

func TestAnEndpointThatAnswers500ToEverythingIsAnOutage(t *testing.T) {
	Slow(t, "it waits for retries")
	f := newStrict(t, "http/protobuf")
	f.receiver.Set(always(otlptest.Answer{Status: 500}))
	f.addRead(20, 0, time.Minute)
	f.Start().Send().Poll()
	f.awaitFailures(7) // The sixth request was a single record.
	f.Scrape().Expect(t, 20, "outbox_records")
	f.Scrape().Expect(t, 0, "outbox_parked_records")
}

func TestManyBadRecordsAreFoundOverSeveralRetries(t *testing.T) {
	Slow(t, "it waits for retries")
	f := newStrict(t, "http/protobuf", "--horizon=1000d")
	events := f.addRead(400, 0, time.Minute)
	f.refuse(400, events[0], events[90], events[91], events[200], events[310], events[399])
	f.Start().Poll()
	f.Send()
	f.drained()
	f.requestsAtMost(32)
	f.awaitParked(6, time.Hour)
	Equal(t, "records", len(f.drained()), 394)
}

func TestOldRecordsDoNotHoldBackFreshOnes(t *testing.T) {
	f := newStrict(t, "http/protobuf")
	f.refuseOlderThan(rig.Day)
	f.addRead(500, 25*time.Hour, 3*rig.Day)
	fresh := f.addRead(200, 0, 23*time.Hour)
	f.Start().Poll()
	f.Send()
	records := f.drained()
	Equal(t, "records", len(records), 200)
	Must(t, otlptest.LogCounts(records).Match(fresh))
	f.await(500, "log_records_total", "result=parked")
	f.requestsAtMost(14)
	Contains(t, f.Stderr.String(), "--log-max-age", "--log-since")
}

func TestRefusedRecordsNeverPauseReading(t *testing.T) {
	f := newStrict(t, "http/protobuf", "--outbox-size=100KiB", "--outbox-parked-size=300KiB")
	f.refuseOlderThan(rig.Day)
	f.addRead(4000, 2*rig.Day, 5*rig.Day)
	f.Expect(f.Start().Send().Poll(), f.all)
	f.drained()
	f.await(4000, "log_records_total", "result=parked")

	scrape := f.Scrape()
	parked, dropped := scrape.Sum("outbox_parked_records"), scrape.Sum("log_records_total", "result=dropped")
	Equal(t, "each record is parked or dropped", parked+dropped, 4000)
	Equal(t, "some of each", parked > 0 && dropped > 0, true)
	Equal(t, "within the bound", scrape.Sum("outbox_parked_bytes") <= 300<<10, true)
	Contains(t, f.Stderr.String(), "--outbox-parked-size")
	f.Start().Scrape().Expect(t, parked, "outbox_parked_records")
}

func TestLokiGetsFewRequestsAndNothingTwice(t *testing.T) {
	f := newStrict(t, "http/protobuf")
	f.receiver.Set(otlptest.LikeLoki(f.Now))
	f.Start().Send()
	for range 3 { // Each workspace's file covers the same days.
		f.addRead(1500, 0, 6*rig.Day)
		f.Poll()
	}
	f.addRead(1, -rig.Day, 0)
	f.Poll()
	records := f.drained()
	ids := map[string]bool{}
	for _, r := range records {
		ids[r.Attributes["log.record.uid"]] = true
	}
	Equal(t, "different records", len(ids), len(records))
	Equal(t, "the first file and the others' last hour are stored", len(records) > 1500, true)
	f.await(float64(len(records)), "log_records_total", "result=sent")
	f.await(float64(4501-len(records)), "outbox_parked_records")
	f.requestsAtMost(30)
}

func TestLokiGetsNothingTwiceAfterARestart(t *testing.T) {
	f := newStrict(t, "http/protobuf")
	f.receiver.Set(otlptest.LikeLoki(f.Now))
	newest := f.addRead(1, 0, 0)[0]
	f.Start().Send().Poll()
	f.drained()

	f.addRead(10, 2*time.Hour, time.Hour)
	f.addRead(10, 0, time.Minute)
	f.add(f.Account.Event(newest.Time.Add(-time.Hour), "accounts", "login")) // Loki still takes this one.
	f.Start().Poll()
	f.Send()
	Equal(t, "records", len(f.drained()), 12)
	f.await(10, "outbox_parked_records")
}

func TestLogMaxAgeGetsEverythingIntoLoki(t *testing.T) {
	f := newStrict(t, "http/protobuf", "--log-max-age=45m")
	f.receiver.Set(otlptest.LikeLoki(f.Now))
	fresh := f.addRead(1, time.Minute, 0)[0]
	old := f.addRead(2000, time.Hour, 20*rig.Day)[0]
	started := f.Now()
	f.Start().Send().Poll()
	records := f.drained()
	Equal(t, "records", len(records), 2001)
	f.Poll().Expect(t, 0, "log_export_errors_total")
	for _, r := range records {
		switch r.Attributes["databricks.request.id"] {
		case fresh.RequestID:
			Equal(t, "a fresh record's time", r.Time.UnixMilli(), fresh.Time.UnixMilli())
			Equal(t, "a fresh record's attribute", r.Attributes["databricks.event.time"], "")
		case old.RequestID:
			Equal(t, "an old record has the time of sending", r.Time.After(started), true)
			Equal(t, "an old record's attribute", r.Attributes["databricks.event.time"], old.Time.UTC().Format(time.RFC3339Nano))
		}
	}
}

func TestLogSinceCountsButDoesNotSend(t *testing.T) {
	f := newForwarding(t, "http/protobuf", "--log-since=1d", rig.ConfigFile(t, readRule))
	f.add(f.Account.Event(f.Now().Add(-2*rig.Day), "secrets", "getSecret"))
	fresh := f.addRead(10, 0, time.Hour)
	f.Expect(f.Start().Send().Poll(), f.all)
	Must(t, otlptest.LogCounts(f.drained()).Match(fresh))
	Equal(t, "findings", len(f.receiver.Records("databricks.audit.detection")), 0)
}

func TestTheAdvisedFlagsClearParkedRecordsAtTheNextStart(t *testing.T) {
	for flag, result := range map[string]string{"--log-max-age=18h": "sent", "--log-since=18h": "skipped"} {
		f := newStrict(t, "http/protobuf")
		f.refuseOlderThan(rig.Day)
		f.addRead(50, 2*rig.Day, time.Hour)
		f.Start().Send()
		f.await(50, "log_records_total", "result=parked")
		f.Args = append(f.Args, flag)
		f.Start().Send()
		f.awaitParked(0, time.Second)
		f.await(50, "log_records_total", "result="+result)
	}
}

func TestAnOutageDuringARetryDoesNotHoldUpLiveRecords(t *testing.T) {
	f := newStrict(t, "http/protobuf")
	old := f.addRead(1, 2*rig.Day, 0)
	f.refuse(400, old...)
	f.Start().Send()
	f.await(1, "outbox_parked_records")
	f.refuse(503, old...)
	f.Wait(time.Hour)
	f.awaitFailures(2)
	live := f.addRead(5, 0, time.Minute)
	Must(t, otlptest.LogCounts(f.drained()).Match(live))
	f.Scrape().Expect(t, 1, "outbox_parked_records")
}

func TestLiveRecordsGoBeforeParkedOnesAfterARestart(t *testing.T) {
	f := newStrict(t, "http/protobuf")
	f.receiver.Set(always(otlptest.Answer{Status: 400}))
	f.addRead(50, 2*rig.Day, time.Hour)
	f.Start().Send()
	f.await(50, "outbox_parked_records")
	live := f.addRead(3000, 0, time.Hour)
	f.Start().Poll()
	f.receiver.Set(func(context.Context, []otlptest.LogRecord, int) otlptest.Answer {
		f.Wait(time.Hour) // The parked ones fall due during the first request.
		return otlptest.Answer{}
	})
	f.Send()
	f.awaitParked(0, 0)
	records := f.drained()
	Must(t, otlptest.LogCounts(records[:3000]).Match(live))
	Must(t, otlptest.LogCounts(records).Match(f.all))
}

func TestParkedRecordsAreCountedOnceAndExpireOnlyWhileOthersAreTaken(t *testing.T) {
	f := newStrict(t, "http/protobuf", "--horizon=10d")
	f.refuseOlderThan(rig.Day)
	f.addRead(1, 2*rig.Day, 0)
	f.Start().Send()
	f.await(1, "outbox_parked_records")
	f.Wait(11 * rig.Day)
	Eventually(t, func() error { // Two retries past the horizon, with nothing taken.
		f.Wait(time.Hour)
		return atLeast(f.Poll().Sum("log_export_errors_total"), 3)
	})
	f.Poll().Expect(t, 1, "outbox_parked_records")

	Eventually(t, func() error {
		f.Wait(2 * time.Hour)
		f.addRead(1, 0, 0)
		return f.Poll().Is(1, "log_records_total", "result=expired")
	})
	f.await(0, "outbox_parked_records")
	f.Scrape().Expect(t, 1, "log_records_total", "result=parked")
	Equal(t, "rows", f.Rows("parked"), 0)
	Contains(t, f.Stderr.String(), "dropped for good")
}

// The segment is spelled out as state format 1 wrote it, with a list as one text. That format had no limit on parked records.
// Text that is not UTF-8 is one reason for a refusal, and the SDK cannot encode it.
func TestRecordsParkedByFormat1AreSent(t *testing.T) {
	f := newStrict(t, "http/protobuf", "--outbox-parked-size=1B")
	var record, records, segment ledger.Writer
	record.String("databricks.audit.detection")
	record.Int(rig.LastDay.UnixMicro())
	record.Int(rig.LastDay.UnixMicro())
	record.Int(17)
	record.String("Catalog \xff was deleted.")
	record.Int(3)
	record.String("databricks.detection.event_ids")
	record.String("aa bb")
	record.Int(0)
	records.String(string(record))
	segment.Int(1)
	segment.Int(rig.LastDay.UnixMilli())
	segment.String(string(s2.Encode(nil, records)))
	Must(t, f.Start().Service.Stage.Ledger.Update(func(tx *ledger.Tx) { tx.Put("parked", ledger.Key(7), segment) }))

	f.Start().Scrape().Expect(t, 1, "outbox_parked_records")
	f.Send()
	f.awaitParked(0, time.Second)
	got := f.receiver.Records("databricks.audit.detection")[0]
	Equal(t, "record", fmt.Sprint(got.Severity, " ", got.Body, " ", got.Attributes),
		"ERROR Catalog \uFFFD was deleted. map[databricks.detection.event_ids:aa bb]")
}
