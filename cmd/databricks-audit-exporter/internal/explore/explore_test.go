package explore_test

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/explore"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

func TestMain(m *testing.M) { rig.Main(m) }

func account() []simulate.Event {
	a := simulate.NewAccount(7, 3)
	events := a.Events(1500, rig.LastDay, 2*rig.Day)
	for n := range simulate.Incidents() {
		events = append(events, a.Incident(n, rig.LastDay.Add(-time.Hour))...)
	}
	return events
}

type site struct {
	http.Handler
	t *testing.T
}

func open(t *testing.T, args ...string) site {
	t.Helper()
	parsed, err := rig.Settings("explore", args...)
	Must(t, err)
	opened, err := explore.Open(t.Context(), command.Env{Settings: parsed, Stderr: &Buffer{}}, t.TempDir())
	Must(t, err)
	return site{opened.Handler(), t}
}

func (s site) get(address string, status int) string {
	s.t.Helper()
	reply := httptest.NewRecorder()
	s.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, strings.TrimPrefix(address, "."), nil))
	Equal(s.t, address, reply.Code, status)
	return reply.Body.String()
}

// links returns the addresses in a page that start with prefix.
func links(page, prefix string) (addresses []string) {
	for _, match := range regexp.MustCompile(`href="(`+regexp.QuoteMeta(prefix)+`[^"]*)"`).FindAllStringSubmatch(page, -1) {
		addresses = append(addresses, html.UnescapeString(match[1]))
	}
	return addresses
}

func eventsOn(page string) string {
	_, rest, _ := strings.Cut(page, `<b id="events">`)
	count, _, _ := strings.Cut(rest, "<")
	return count
}

func TestEveryKindOfNameLeadsToItsOwnReport(t *testing.T) {
	events := account()
	odd := events[0]
	odd.Actor, odd.RequestID = "o'neil, <b>\t@example.com", "odd"
	odd.Fail(403)
	source := rig.FileOf(t, append(events, odd)...)
	key := WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	for _, flags := range [][]string{nil, {"--pseudonym-key-file", key}} {
		s := open(t, append(flags, source)...)
		first := s.get("/", 200)
		Equal(t, "events", eventsOn(first), text.Count(int64(len(events)+1)))
		pages := first + s.get("/usage?by=token", 200) + s.get("/permissions", 200) + s.get("/search?q=0", 200)
		for _, filter := range []string{"user", "securable", "address", "token"} {
			found := links(pages, "./?"+filter+"=")
			for _, address := range append(found[:3], found[len(found)-3:]...) {
				Lacks(t, s.get(address, 200), `<b id="events">0<`)
			}
		}
		Lacks(t, pages, "<b>\t", simulate.Secret)
		if flags != nil {
			Lacks(t, pages, "example.com", "203.0.113.")
			continue
		}
		Equal(t, "the events of a name that no flag takes as it is", eventsOn(s.get(links(first, "./?user=o%27neil")[0], 200)), "1")
	}
}

func TestAFindingOpensItsEvidenceAndAdvice(t *testing.T) {
	source := rig.FileOf(t, account()...)
	s := open(t, source)
	findings := links(s.get("/", 200), "./?finding=")
	Equal(t, "there are findings", len(findings) >= simulate.Incidents(), true)
	for _, address := range findings {
		page := s.get(address, 200)
		Contains(t, page, "its evidence is below", "<details open>", "The usual innocent cause", "events --source "+source+" --rule", `id="timeline"`)
		if strings.Contains(address, "repeated_failed_logins") {
			Equal(t, "its logins", strings.Count(page, ">accounts login<"), 2*7) // in the timeline, and among the denials
		}
	}
}

func TestADownloadIsWhatTheCommandWrites(t *testing.T) {
	source := rig.FileOf(t, account()...)
	s := open(t, source)
	for address, args := range map[string][]string{
		"/usage?by=actor&idle=1d&limit=5":  {"usage", "--by=actor", "--idle=1d"},
		"/usage?securable=retail":          {"usage", "--securable=retail"},
		"/permissions?since=2026-03-02&q=": {"permissions", "--since=2026-03-02"},
	} {
		download := links(s.get(address, 200), "./"+args[0]+".csv")[0]
		Equal(t, address, s.get(download, 200), rig.Results(t, args[0], append(args[1:], source, "--format=csv")...))
	}
}

func TestAWrongAddressSaysWhy(t *testing.T) {
	s := open(t, rig.FileOf(t, account()...))
	Contains(t, s.get("/?since=soon", 400), "is not a date", `id="period"`)
	Contains(t, s.get("/?inventory=/etc/hostname", 400), "is not one of")
	Contains(t, s.get("/usage.csv?by=cat", 400), "is not one of securable")
	Contains(t, s.get("/?action=getTabel", 200), "did you mean getTable?")
	Contains(t, s.get("/search?q=nothing-like-it", 200), "No actor")
	Contains(t, s.get("/search?q=203.0.113.0/24", 200), "./?address=203.0.113.0%2F24")
	Contains(t, s.get("/usage?since=2026-06-01", 404), "no event of this period")
	Equal(t, "a period without events", eventsOn(s.get("/?since=2026-06-01", 200)), "0")
}

func TestEveryPageSaysWhatTheSourceLacked(t *testing.T) {
	s := open(t, WriteFile(t, t.TempDir(), "a.json", append(Lines(account()[:50]...), "{cut\n"...)))
	for _, address := range []string{"/", "/usage", "/permissions"} {
		Contains(t, s.get(address, 200), "Incomplete. Records that could not be read as events: 1.")
	}
	reply := httptest.NewRecorder()
	s.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/permissions.csv", nil))
	Contains(t, reply.Header().Get("Content-Disposition"), "permissions-incomplete.csv")
}

func TestAnInventoryServesOnlyItsOwnKind(t *testing.T) {
	s := open(t, rig.FileOf(t, account()...), "--inventory", WriteFile(t, t.TempDir(), "tables", []byte("never.seen.table")))
	Contains(t, s.get("/usage?securable=never", 200), "never.seen.table")
	Lacks(t, s.get("/usage?by=actor", 200), "never.seen.table")
}

func TestThePagesOfAnArchiveFollowIt(t *testing.T) {
	b, archive := Folder(t), t.TempDir()
	r := rig.New(t, b.URL, "--archive", archive, "--archive-interval=50ms")
	written := 0
	deliver := func(events []simulate.Event) {
		b.PutAll(Files(fmt.Sprint(written), events))
		written += len(events)
		Eventually(t, func() error {
			scrape := r.Poll()
			return scrape.Is(float64(written)+scrape.Sum("detections_total"), "archive_rows_total")
		})
	}
	r.Start().Send()
	deliver(r.Account.Incident(1, r.Now()))
	s := open(t, filepath.Join(archive, "events"))
	Equal(t, "events", eventsOn(s.get("/", 200)), "1")
	deliver(r.Events(20, 0))
	Equal(t, "later", eventsOn(s.get("/", 200)), "21")
}

func TestOnlyABrowserWithTheTokenGetsIn(t *testing.T) {
	guard := explore.NewGuard()
	handler := guard.Protect(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	ask := func(address string, cookies ...*http.Cookie) *httptest.ResponseRecorder {
		request, reply := httptest.NewRequest(http.MethodGet, address, nil), httptest.NewRecorder()
		for _, cookie := range cookies {
			request.AddCookie(cookie)
		}
		handler.ServeHTTP(reply, request)
		return reply
	}
	first := ask(guard.FirstAddress("http://127.0.0.1:1"))
	Equal(t, "the first address", first.Code, 200)
	cookie, err := http.ParseSetCookie(first.Header().Get("Set-Cookie"))
	Must(t, err)
	for address, want := range map[string]int{
		"http://127.0.0.1:1/usage": 200, "http://localhost:2/": 200, "http://[::1]:1/": 200,
		"http://other.example/": 403, "http://localhost.other.example/": 403, "http://127.0.0.1.other.example/": 403,
	} {
		Equal(t, address, ask(address, cookie).Code, want)
	}
	Equal(t, "the token under another name", ask(guard.FirstAddress("http://other.example")).Code, 403)
	Equal(t, "no token", ask("http://127.0.0.1:1/").Code, 403)
	Equal(t, "another run's token", ask(explore.NewGuard().FirstAddress("http://127.0.0.1:1")).Code, 403)
	Equal(t, "a wrong cookie", ask("http://127.0.0.1:1/", &http.Cookie{Name: cookie.Name, Value: "x"}).Code, 403)
}
