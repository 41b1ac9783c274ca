package metrics_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestActiveActorsAndSecurablesOutlastARestartAndAge(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL)
	var events []simulate.Event
	add := func(age time.Duration, actor string, status int, service, action string, params ...string) {
		e := r.Account.Event(r.Now().Add(-age), service, action, params...)
		e.Actor, e.Status = actor, status
		events = append(events, e)
	}
	read := func(age time.Duration, actor string, status int, table string) {
		add(age, actor, status, "unityCatalog", "generateTemporaryTableCredential", "table_full_name", table, "operation", "READ")
	}
	add(0, "", 200, "accounts", "samlLogin", "user", "ann@example.com")
	read(time.Hour, "Ann@example.com", 200, "sales.s.today")
	read(3*rig.Day, "ann@example.com", 200, "sales.s.today")
	read(3*rig.Day, "bob@example.com", 200, "sales.s.this_week")
	read(20*rig.Day, "cat@example.com", 200, "sales.s.this_month")
	read(40*rig.Day, "dan@example.com", 200, "sales.s.long_ago")
	read(time.Hour, "eve@example.com", 403, "sales.s.refused")
	read(-rig.Day, "fay@example.com", 200, "sales.s.future")
	add(0, "dan@example.com", 401, "accounts", "tokenLogin")
	add(0, "ann@example.com", 200, "unityCatalog", "getTable", "full_name_arg", "sales.s.described")
	b.Put("a.json", Lines(events...))

	expect := func(s Scrape, actors, securables string) {
		t.Helper()
		counts := func(name string, labels ...string) string {
			in := func(window string) float64 { return s.Sum(name, append(labels, "window="+window)...) }
			return fmt.Sprint(in("1d"), in("7d"), in("30d"))
		}
		Equal(t, "users", counts("active_actors", "user_class=user"), actors)
		Equal(t, "all actors", counts("active_actors"), actors)
		Equal(t, "securables", counts("active_securables", "securable_type=table", "catalog=sales"), securables)
	}
	expect(r.Start().Poll(), "2 3 4", "1 2 3")
	expect(r.Start().Scrape(), "2 3 4", "1 2 3")
	Lacks(t, r.Get("/metrics"), "ann@", "sales.s")
	r.Wait(12 * rig.Day)
	expect(r.Poll(), "0 0 3", "0 0 2")
	r.Wait(30 * rig.Day)
	r.Poll()
	Equal(t, "entries left", r.Rows("active_actors")+r.Rows("active_securables"), 0)
}

func TestLoginsAreCountedByMethod(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	login := func(action, method string) simulate.Event {
		return account.Event(rig.LastDay, "accounts", action, "authenticationMethod", method)
	}
	refused := login("login", "")
	refused.Fail(401)
	scrape := rig.Scanned(t, rig.FileOf(t, refused, login("logout", ""), login("tokenLogin", "API_EXT_PAT_TOKEN"),
		login("tokenLogin", "API_INT_PAT_TOKEN"), login("oidcTokenAuthorization", "API_OIDC_TOKEN")))
	scrape.Expect(t, 4, "logins_total", "user_class=user")
	scrape.Expect(t, 1, "logins_total", "method=password", "outcome=denied")
	for _, method := range []string{"personal_token", "internal", "oauth"} {
		scrape.Expect(t, 1, "logins_total", "method="+method, "outcome=success")
	}
}
