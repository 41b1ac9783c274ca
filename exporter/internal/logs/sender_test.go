package logs_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

// forwarding is a rig that sends a folder's events to a Receiver.
type forwarding struct {
	*rig.Rig
	bucket   Bucket
	receiver *otlptest.Receiver
	all      []simulate.Event
}

func newForwarding(t testing.TB, protocol string, args ...string) *forwarding {
	t.Helper()
	f := &forwarding{bucket: Folder(t), receiver: otlptest.NewReceiver(t, protocol)}
	Setenv(t, append(f.receiver.Env, "OTEL_EXPORTER_OTLP_HEADERS=authorization=Bearer%20"+SecretKey)...)
	f.Rig = rig.New(t, append(args, f.bucket.URL)...)
	return f
}

func (f *forwarding) add(events ...simulate.Event) {
	f.bucket.Put(fmt.Sprint(len(f.all), ".json"), Lines(events...))
	f.all = append(f.all, events...)
}

func (f *forwarding) await(want float64, name string, labels ...string) {
	f.T.Helper()
	Eventually(f.T, func() error { return f.Poll().Is(want, name, labels...) })
}

func (f *forwarding) drained() []otlptest.LogRecord {
	f.T.Helper()
	f.await(0, "outbox_records")
	return f.receiver.Records("databricks.audit")
}

func (f *forwarding) awaitFailures(n float64) {
	f.T.Helper()
	Eventually(f.T, func() error { return atLeast(f.Poll().Sum("log_export_errors_total"), n) })
}

func atLeast(got, want float64) error {
	if got < want {
		return fmt.Errorf("got %v, want at least %v", got, want)
	}
	return nil
}

func always(answer otlptest.Answer) otlptest.Script {
	return func(context.Context, []otlptest.LogRecord, int) otlptest.Answer { return answer }
}

func TestEndpointFaults(t *testing.T) {
	Slow(t, "it waits for retries")
	stories := map[string]func(*testing.T, string){
		"outage":                          outage,
		"wrong token":                     wrongToken,
		"slow":                            slowEndpoint,
		"retry after":                     retryAfter,
		"partial success":                 partialSuccess,
		"too large":                       tooLarge,
		"one bad record":                  oneBadRecord,
		"a record that breaks the server": recordThatBreaksTheServer,
		"full outbox":                     fullOutbox,
	}
	for _, protocol := range []string{"http/protobuf", "grpc"} {
		for name, story := range stories {
			t.Run(protocol[:4]+"/"+name, func(t *testing.T) { story(t, protocol) })
		}
	}
}

func outage(t *testing.T, protocol string) {
	f := newForwarding(t, protocol)
	f.receiver.Set(always(otlptest.Answer{Status: 503}))
	for range 3 { // The outage lasts longer than the horizon, and through restarts.
		f.addRead(1000, 0, time.Hour)
		f.Expect(f.Start().Send().Poll(), f.all)
		f.Wait(20 * rig.Day)
	}
	Eventually(t, func() error { // The counter of failures outlives a restart, so it cannot show that this run has tried.
		if !strings.Contains(f.Get("/"), "Log records wait in the outbox") {
			return errors.New("the status page does not show the outage")
		}
		return nil
	})
	Equal(t, "all records wait", f.Scrape().Sum("outbox_records") >= 3000, true)
	Equal(t, "the queue's age in days", int(f.Scrape().Sum("outbox_oldest_age_seconds"))/86400, 60)
	f.receiver.Set(func(_ context.Context, _ []otlptest.LogRecord, size int) otlptest.Answer {
		Equal(t, "the request is within its cap", size < 1400<<10, true)
		return otlptest.Answer{}
	})
	Equal(t, "oldest first", slices.EqualFunc(f.drained(), f.all, func(r otlptest.LogRecord, e simulate.Event) bool {
		return r.Attributes["databricks.request.id"] == e.RequestID
	}), true)
}

func wrongToken(t *testing.T, protocol string) {
	f := newForwarding(t, protocol)
	f.receiver.Set(always(otlptest.Answer{Status: 401, Message: "unknown token " + SecretKey}))
	f.add(f.Events(50, 0)...)
	f.Start().Send().Poll()
	f.awaitFailures(2)
	f.Scrape().Expect(t, 0, "log_records_total")
	Contains(t, f.Stderr.String(), "OTEL_EXPORTER_OTLP_HEADERS")
	Lacks(t, f.Stderr.String()+f.Get("/")+f.Get("/metrics"), SecretKey)
	f.receiver.Set(nil)
	Must(t, otlptest.LogCounts(f.drained()).Match(f.all))
}

func slowEndpoint(t *testing.T, protocol string) {
	f := newForwarding(t, protocol)
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "300")
	f.receiver.Set(func(ctx context.Context, _ []otlptest.LogRecord, _ int) otlptest.Answer {
		<-ctx.Done()
		return otlptest.Answer{Status: 503}
	})
	f.add(f.Events(20, 0)...)
	f.Start().Send().Poll()
	f.awaitFailures(1)
	f.receiver.Set(nil)
	Must(t, otlptest.LogCounts(f.drained()).Match(f.all))
}

func retryAfter(t *testing.T, protocol string) {
	f := newForwarding(t, protocol)
	var first atomic.Pointer[time.Time]
	f.receiver.Set(func(context.Context, []otlptest.LogRecord, int) otlptest.Answer {
		if first.CompareAndSwap(nil, new(time.Now())) {
			return otlptest.Answer{Status: 429, RetryAfter: time.Second}
		}
		Equal(t, "it waited as asked", time.Since(*first.Load()) >= time.Second, true)
		return otlptest.Answer{}
	})
	f.add(f.Events(20, 0)...)
	f.Start().Send().Poll()
	Must(t, otlptest.LogCounts(f.drained()).Match(f.all))
}

func partialSuccess(t *testing.T, protocol string) {
	f := newForwarding(t, protocol)
	f.receiver.Set(always(otlptest.Answer{Rejected: 3, Message: "too old"}))
	f.add(f.Events(20, 0)...)
	f.Start().Poll()
	f.Send()
	Equal(t, "records, none sent again", len(f.drained()), 17)
	f.await(3, "log_records_total", "result=rejected")
	f.await(17, "log_records_total", "result=sent")
}

func tooLarge(t *testing.T, protocol string) {
	f := newForwarding(t, protocol)
	f.receiver.Set(func(_ context.Context, _ []otlptest.LogRecord, size int) otlptest.Answer {
		if size > 50<<10 {
			return otlptest.Answer{Status: 413}
		}
		return otlptest.Answer{}
	})
	f.add(f.Events(600, 0)...)
	f.Start().Send().Poll()
	records := f.drained()
	Equal(t, "records", len(records), 600)
	Must(t, otlptest.LogCounts(records).Match(f.all))
}

func fullOutbox(t *testing.T, protocol string) {
	f := newForwarding(t, protocol, "--outbox-size=100KiB")
	f.Start().Send().Poll()
	f.receiver.Set(always(otlptest.Answer{Status: 503}))
	f.add(f.Events(3000, 0)...)
	done := make(chan error)
	go func() { done <- f.Service.Collector.Once(t.Context()) }()
	Eventually(t, func() error { return f.Scrape().Is(1, "reading_paused") })
	scrape := f.Scrape()
	Equal(t, "the outbox stays near its limit", scrape.Sum("outbox_bytes") < 250<<10 && scrape.Sum("events_total") < 3000, true)
	scrape.Expect(t, 0, "caught_up")
	f.receiver.Set(nil)
	Must(t, <-done)
	Must(t, otlptest.LogCounts(f.drained()).Match(f.all))
	f.Scrape().Expect(t, 0, "reading_paused")
}

func TestALoginPageIsNoAcknowledgement(t *testing.T) {
	for _, status := range []int{http.StatusFound, http.StatusOK} {
		f := newForwarding(t, "http/protobuf")
		login := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Location", "/login")
			if r.URL.Path != "/login" {
				w.WriteHeader(status)
			}
			_, _ = w.Write([]byte("<html>Sign in</html>"))
		}))
		t.Cleanup(login.Close)
		t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", login.URL)
		f.add(f.Events(5, 0)...)
		f.Start().Send()
		f.awaitFailures(1)
		f.Scrape().Expect(t, 5, "outbox_records")
	}
}

func TestASuccessWithAGarbledReplyIsNotSentAgain(t *testing.T) {
	f := newStrict(t, "http/protobuf")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/x-protobuf")
		_, _ = w.Write([]byte("{}"))
	}))
	t.Cleanup(server.Close)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", server.URL)
	f.addRead(5, 0, time.Minute)
	f.Start().Send()
	f.await(5, "log_records_total", "result=sent")
	f.Scrape().Expect(t, 0, "log_export_errors_total")
}

func TestCheckOnTheEndpoint(t *testing.T) {
	receiver := otlptest.NewReceiver(t, "grpc")
	source := rig.FileOf(t, rig.New(t).Events(3, 5*time.Hour)...)
	Setenv(t, receiver.Env...)
	Contains(t, rig.Results(t, "check", source), "ok    send", "warn  newest event")
	Equal(t, "test records", len(receiver.Records("databricks.audit.check")), 1)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "http://"+FreeAddress(t))
	rig.Mistake(t, source, "FAIL  send", "OTEL_EXPORTER_OTLP_PROTOCOL")
	t.Setenv("OTEL_METRICS_EXPORTER", "statsd")
	rig.Mistake(t, source, `OTEL_METRICS_EXPORTER: "statsd" is not`)
	t.Setenv("OTEL_METRICS_EXPORTER", "")
	t.Setenv("OTEL_EXPORTER_OTLP_HEADERS", "Authorization: Bearer "+SecretKey)
	rig.Mistake(t, source, "OTEL_EXPORTER_OTLP_HEADERS must be a list")
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "http://ann:"+SecretKey+"@collector:4317")
	rig.Mistake(t, source, "OTEL_EXPORTER_OTLP_ENDPOINT must be a URL")
}
