package alerts_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// Each action of the made-up service "test" is a finding of the severity that it names, or a step of an incident.
const rules = `
detections:
  rules:
    - {id: test_critical, severity: critical, match: [{actions: [critical]}]}
    - {id: test_high, severity: high, description: A high one, check: Ask them., match: [{actions: [high]}]}
    - {id: test_medium, severity: medium, match: [{actions: [medium]}]}
    - {id: test_enter, severity: high, kind: origin, threshold: 1, window: 1m, match: [{actions: [enter]}]}
    - {id: test_probe, severity: high, kind: origin, threshold: 1, window: 1m, match: [{actions: [probe]}]}
    - {id: test_wipe, severity: high, kind: destruction, threshold: 1, window: 1m, match: [{actions: [wipe]}]}
    - {id: test_copy, severity: high, kind: way_out, threshold: 1, window: 1m, match: [{actions: [copy]}]}
    - {id: test_grant, severity: high, kind: rights, weight: 0, match: [{actions: [grant]}]}
    - {id: test_spray, severity: high, by: address, distinct: [actor], threshold: 1, window: 1m, match: [{actions: [spray]}]}`

// paging is a rig that sends a folder's findings to a stand-in for Alertmanager.
type paging struct {
	*rig.Rig
	bucket Bucket
	inbox  *Inbox[[]Alert]
	events int
}

func newPaging(t *testing.T, args ...string) *paging {
	t.Helper()
	p := &paging{bucket: Folder(t), inbox: NewInbox[[]Alert](t)}
	p.Rig = rig.New(t, append(args, p.bucket.URL, "--alertmanager-url", p.inbox.URL, rig.ConfigFile(t, rules))...)
	return p
}

// event returns an event of a new actor, so that no finding is folded into another.
func (p *paging) event(severity string, age time.Duration) simulate.Event {
	p.events++
	e := p.Account.Event(p.Now().Add(-age), "test", severity, "comment", simulate.Secret)
	e.Actor = fmt.Sprintf("user%d@example.com", p.events)
	e.Address = "198.51.100.7"
	e.Workspace = "7"
	return e
}

func (p *paging) add(events ...simulate.Event) {
	p.bucket.Put(fmt.Sprint(p.events, ".json"), Lines(events...))
}

func (p *paging) await(want float64, name string, labels ...string) {
	p.T.Helper()
	Eventually(p.T, func() error { return p.Poll().Is(want, name, labels...) })
}

func (p *paging) awaitFailure() {
	p.T.Helper()
	before := p.Poll().Sum("alertmanager_errors_total")
	Eventually(p.T, func() error {
		if p.Poll().Sum("alertmanager_errors_total") == before {
			return fmt.Errorf("no failure after the first %v", before)
		}
		return nil
	})
}

func actors(requests [][]Alert) string {
	var names []string
	for _, a := range slices.Concat(requests...) {
		names = append(names, a.Annotations["actor"])
	}
	slices.Sort(names)
	return fmt.Sprint(slices.Compact(names))
}

func TestWhatAnAlertHolds(t *testing.T) {
	p := newPaging(t, "--alert-label", "namespace=audit", "--alert-label", "team=a=b")
	e := p.event("high", 0)
	p.add(e)
	p.Start().Send().Poll()
	a := p.inbox.Await(t, 1)[0][0]
	id := a.Labels["finding_id"]
	Equal(t, "the id's length", len(id), 32)
	Equal(t, "labels", fmt.Sprint(a.Labels),
		"map[actor:"+e.Actor+" alertname:DatabricksAuditFinding finding_id:"+id+" namespace:audit rule:test_high severity:high team:a=b workspace:7]")
	Equal(t, "what to check", a.Annotations["check"], "Ask them.")
	Equal(t, "actor", a.Annotations["actor"], e.Actor)
	Equal(t, "address", a.Annotations["address"], "198.51.100.7")
	Equal(t, "time", a.Annotations["time"], e.Time.UTC().Format(time.RFC3339))
	Equal(t, "description", a.Annotations["description"], "A high one")
	Contains(t, a.Annotations["summary"], e.Actor)
	Contains(t, a.Annotations["evidence"], "databricks-audit-exporter events --source "+p.bucket.URL+" --config ", "--rule test_high")
	Equal(t, "it is firing", a.StartsAt.Before(p.Now()) && a.EndsAt.After(p.Now().Add(30*time.Minute)), true)
	Lacks(t, fmt.Sprint(a), simulate.Secret)
}

func TestEvidenceNamesTheArchiveAndPseudonyms(t *testing.T) {
	archive := t.TempDir()
	key := WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef\n"))
	p := newPaging(t, "--archive", archive, "--pseudonym-key-file", key)
	p.add(p.event("high", 0))
	p.Start().Send().Poll()
	a := p.inbox.Await(t, 1)[0][0]
	Contains(t, a.Annotations["evidence"], "--source "+archive, "--pseudonym-key-file "+key)
	Contains(t, a.Annotations["actor"], "id-")
	Lacks(t, fmt.Sprint(a), p.bucket.URL, "@example.com", "198.51.100")
}

func TestOnlyGraveFindingsThatAreNotHistoryAreSent(t *testing.T) {
	for severity, want := range map[string]string{
		"high":     "[user2@example.com user3@example.com user5@example.com]",
		"Critical": "[user2@example.com user5@example.com]",
		"medium":   "[user2@example.com user3@example.com user4@example.com user5@example.com]",
	} {
		p := newPaging(t, "--alert-severity", severity)
		p.add(p.event("critical", 2*time.Hour), p.event("critical", time.Minute), p.event("high", 0), p.event("medium", 0))
		p.Start().Poll()
		p.add(p.event("critical", 3*rig.Day)) // It is late, but comes after the first pass.
		p.Poll()
		p.Send()
		Equal(t, severity, actors(p.inbox.Await(t, 1)), want)
	}
}

func TestFindingsWaitThroughAnOutageAndARestart(t *testing.T) {
	p := newPaging(t)
	p.inbox.Answer(http.StatusServiceUnavailable)
	p.add(p.event("high", 0), p.event("critical", 0))
	p.Start().Send()
	p.awaitFailure()
	Contains(t, p.Stderr.String(), "cannot send findings", "503")

	p.Wait(40 * rig.Day)
	scrape := p.Start().Scrape()
	scrape.Expect(t, 2, "alertmanager_queued_findings")
	Equal(t, "the age in days", int(scrape.Sum("alertmanager_oldest_age_seconds"))/86400, 40)
	p.inbox.Answer(http.StatusOK)
	p.Send()
	request := p.inbox.Await(t, 1)[0]
	Equal(t, "the gravest goes first", request[0].Labels["severity"], "critical")
	Equal(t, "it fires, however old it is", request[0].EndsAt.After(p.Now()), true)
	p.await(2, "alertmanager_findings_total", "result=sent")
	p.Scrape().Expect(t, 0, "alertmanager_queued_findings")
	p.Scrape().Expect(t, 0, "alertmanager_oldest_age_seconds")
}

func TestAnAlertIsRepostedUntilItHasBeenHeldWithoutABreak(t *testing.T) {
	Slow(t, "it waits for retries")
	p := newPaging(t)
	p.add(p.event("high", 0))
	p.Start().Send()
	p.await(1, "alertmanager_findings_total", "result=sent")

	// Alertmanager dies before it notifies, and stays down for longer than an alert is held.
	p.inbox.Answer(http.StatusBadGateway)
	p.Wait(time.Hour)
	p.awaitFailure()
	p.inbox.Answer(http.StatusOK)
	p.inbox.Await(t, 2)
	p.Wait(time.Minute)
	p.inbox.Await(t, 3)
	Equal(t, "stored alerts", p.Rows("alerts"), 1)

	p.Start().Send()
	p.inbox.Await(t, 4)
	p.Wait(11 * time.Minute)
	Eventually(t, func() error {
		if rows := p.Rows("alerts"); rows > 0 {
			return fmt.Errorf("%d alerts are stored", rows)
		}
		return nil
	})
	p.Poll().Expect(t, 1, "alertmanager_findings_total", "result=sent")
}

func TestOneMemberOfAClusterIsEnough(t *testing.T) {
	second := NewInbox[[]Alert](t)
	second.Answer(http.StatusInternalServerError)
	p := newPaging(t, "--alertmanager-url", second.URL)
	p.add(p.event("high", 0))
	p.Start().Send()
	p.await(1, "alertmanager_findings_total", "result=sent")
	p.await(1, "alertmanager_errors_total")

	second.Answer(http.StatusOK)
	p.Wait(time.Minute)
	Equal(t, "the member that was down", actors(second.Await(t, 1)), "[user1@example.com]")
}

func TestAFloodDropsTheLeastSevereFindings(t *testing.T) {
	p := newPaging(t)
	p.inbox.Answer(http.StatusServiceUnavailable)
	var flood []simulate.Event
	for range 10_004 {
		flood = append(flood, p.event("high", 0))
	}
	p.add(append(flood, p.event("critical", 0))...)
	p.Start().Poll()
	p.Send()
	p.await(5, "alertmanager_findings_total", "result=dropped")
	Contains(t, p.Stderr.String(), "are dropped")

	p.Start().Scrape().Expect(t, 10_000, "alertmanager_queued_findings")
	p.inbox.Answer(http.StatusOK)
	p.Send()
	Equal(t, "the first to be sent", p.inbox.Await(t, 1)[0][0].Labels["severity"], "critical")
}

func TestAWrongLabelStopsTheStart(t *testing.T) {
	for label, want := range map[string]string{"team": "is not name=value", "1st=x": "is not name=value", "severity=page": `"severity" is taken`} {
		parsed, err := rig.Settings("serve", t.TempDir(), "--state-dir", t.TempDir(), "--alert-label", label)
		Must(t, err)
		_, err = exporter.Open(t.Context(), command.Env{Settings: parsed, Stderr: io.Discard})
		Contains(t, fmt.Sprint(err), "--alert-label", want)
	}
}

func TestHistoryThatIsCopiedIntoAnEmptySourcePagesNobody(t *testing.T) {
	p := newPaging(t)
	p.Start().Poll()
	p.Wait(time.Minute)
	p.Start().Poll()
	// The copy takes several polls, and has days from beyond the horizon.
	for _, age := range []time.Duration{60 * rig.Day, 3 * rig.Day, time.Minute, 2 * time.Hour} {
		p.bucket.PutAll(Files(age.String(), []simulate.Event{p.event("critical", age)}))
		p.Poll()
	}
	p.Scrape().Expect(t, 4, "detections_total", "rule=test_critical")
	p.Wait(time.Minute)
	p.Poll()
	p.add(p.event("critical", 2*time.Hour)) // After a pause, this one is a late delivery.
	p.Poll()
	p.add(p.event("critical", 2*rig.Day))
	p.Poll()
	p.Wait(time.Hour)
	p.Poll()
	p.add(p.event("critical", 2*rig.Day)) // After a long pause, this one is too.
	p.Poll()
	p.Send()
	Equal(t, "who is paged about", actors(p.inbox.Await(t, 1)), "[user3@example.com user5@example.com user7@example.com]")
}

func TestALateFirstDeliveryToAnEmptySourcePages(t *testing.T) {
	p := newPaging(t)
	p.Start().Poll()
	p.Wait(3 * time.Hour)
	p.add(p.event("critical", 2*time.Hour))
	p.Start().Send().Poll()
	Equal(t, "who is paged about", actors(p.inbox.Await(t, 1)), "[user1@example.com]")
}

func TestOneRefusalLeavesAnAlertWhole(t *testing.T) {
	p := &paging{bucket: Folder(t), inbox: NewInbox[[]Alert](t)}
	var hasRefused atomic.Bool
	proxy := proxyTo(t, p.inbox, func(string) int {
		if hasRefused.Swap(true) {
			return 0
		}
		return http.StatusBadRequest
	})
	p.Rig = rig.New(t, p.bucket.URL, "--alertmanager-url", proxy, rig.ConfigFile(t, rules))
	e := p.event("high", 0)
	e.Actor = "Ann@Example.com"
	p.add(e)
	p.Start().Send()
	p.await(1, "alertmanager_findings_total", "result=sent")
	Equal(t, "the label", slices.Concat(p.inbox.Bodies()...)[0].Labels["actor"], "ann@example.com")
}

// proxyTo passes requests on to the inbox, unless refuse gives a status for their body.
func proxyTo(t *testing.T, inbox http.Handler, refuse func(body string) int) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if status := refuse(string(body)); status != 0 {
			w.WriteHeader(status)
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		inbox.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestARefusedAlertHoldsUpNoOther(t *testing.T) {
	for _, status := range []int{http.StatusBadRequest, http.StatusForbidden, http.StatusRequestEntityTooLarge, http.StatusInternalServerError} {
		p := &paging{bucket: Folder(t), inbox: NewInbox[[]Alert](t)}
		var isMended atomic.Bool
		proxy := proxyTo(t, p.inbox, func(body string) int {
			if !isMended.Load() && (strings.Contains(body, "user3@") || strings.Contains(body, "test_critical")) || len(body) > 20_000 {
				return status
			}
			return 0
		})
		p.Rig = rig.New(t, p.bucket.URL, "--alertmanager-url", proxy, rig.ConfigFile(t, rules))
		events := []simulate.Event{p.event("critical", 0)}
		for range 99 {
			events = append(events, p.event("high", 0))
		}
		p.add(events...)
		p.Start().Send()
		p.await(99, "alertmanager_findings_total", "result=sent")
		p.Scrape().Expect(t, 1, "alertmanager_queued_findings")
		Contains(t, fmt.Sprint(p.inbox.Bodies()), "A high one. The full alert was refused", "user100@")
		Contains(t, p.Stderr.String(), "an alert was refused", "test_critical", fmt.Sprint(status))

		isMended.Store(true)
		p.Wait(time.Minute)
		p.await(100, "alertmanager_findings_total", "result=sent")
		Contains(t, actors(p.inbox.Bodies()), "user1@")
	}
}

func TestAHangingMemberHoldsUpNoOther(t *testing.T) {
	var requests atomic.Int32
	hanging := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		_, _ = io.Copy(io.Discard, r.Body) // Only then does the server notice that the client has gone.
		<-r.Context().Done()
	}))
	t.Cleanup(hanging.Close)
	p := newPaging(t, "--alertmanager-url", hanging.URL)
	var events []simulate.Event
	for range 1000 {
		events = append(events, p.event("high", 0))
	}
	p.add(events...)
	p.Start().Send()
	p.await(1000, "alertmanager_findings_total", "result=sent")
	Equal(t, "the healthy member did not wait for each request to the other", requests.Load() < 8, true)
}
