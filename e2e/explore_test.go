//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// awaitOutput returns the first group of a pattern, once a process has printed it.
func awaitOutput(t testing.TB, out *Buffer, pattern string) (found string) {
	t.Helper()
	Eventually(t, func() error {
		match := regexp.MustCompile(pattern).FindStringSubmatch(out.String())
		if match == nil {
			return errors.New("it has printed only: " + out.String())
		}
		found = match[1]
		return nil
	})
	return found
}

func TestExploringInABrowser(t *testing.T) {
	const hostile = `"><img src=x onerror="document.title='owned'">@example.com`
	account := simulate.NewAccount(1, 2)
	events := account.Events(2000, time.Now(), 3*day)
	attack := account.Incident(2, time.Now().Add(-time.Hour))
	for i := range attack {
		attack[i].Actor = hostile
	}
	scratch := t.TempDir()
	p := Start(t, []string{"TMPDIR=" + scratch}, binary, "explore", WriteFile(t, t.TempDir(), "a.json", Lines(append(events, attack...)...)))
	first := awaitOutput(t, p.Log, `(http://127\.0\.0\.1:\S+)`)
	b := browse(t, first)
	js := b.evaluate

	Equal(t, "the token has left the address", js("location.search"), "")
	b.follow(`[...document.querySelectorAll("article")].find(a => a.textContent.includes("repeated_data_denials")).querySelector(".evidence").click()`)
	Contains(t, js(`document.querySelector("article").innerText`), hostile, "See what the actor did read", "events --source")
	Equal(t, "its events", js(`document.querySelectorAll("#timeline tbody tr").length`), "18")

	b.follow(`document.querySelector("#timeline a[href*='user=']").click()`)
	Equal(t, "the actor's events, images and title", js(`[events.textContent, document.images.length, document.title]`), "18,0,Databricks audit report")
	b.follow(`document.querySelector("#search input").value = "SALARIES_2008"; document.querySelector("#search button").click()`)
	b.follow(`document.querySelector("#securable a").click()`)
	Contains(t, js("location.search"), "securable=people.curated.salaries_2008")
	b.follow(`document.querySelector("#period [name=since]").value = "10m"; document.querySelector("#period button").click()`)
	Contains(t, js("location.search"), "since=10m", "securable=people")

	b.resize(375)
	site, _, _ := strings.Cut(first, "?")
	for _, path := range []string{"", "usage?by=token", "permissions", "?user=analyst*"} {
		b.follow(fmt.Sprintf("location = %q", site+path))
		Equal(t, path+" fits a phone", js(fitsTheScreen), "true")
	}
	b.follow(`document.querySelector("#tabs a[href*=usage]").click()`)
	Contains(t, js(`(r => (r.open("GET", download.href, false), r.send(), r.responseText))(new XMLHttpRequest)`), "securable,type,last_read")

	_, err := Get(site)
	Contains(t, fmt.Sprint(err), "403")
	terminate(t, p)
	left, err := os.ReadDir(scratch)
	Must(t, err)
	Equal(t, "files left behind", len(left), 0)
}

// TestTheWalkThroughOnTheDemo takes the steps of docs/explain-an-alert.md.
func TestTheWalkThroughOnTheDemo(t *testing.T) {
	demo := checkDemo(t, binary)
	logs := awaitOutput(t, demo.Log, `LOGS=(\S+)`)
	b := browse(t, "http://"+demo.address)
	b.follow(`document.querySelector("a[href*='rule=new_network_and_client']").click()`)
	b.follow(`[...document.querySelectorAll("article")].find(a => a.textContent.includes("vik@")).querySelector(".evidence").click()`)
	evidence := strings.Fields(b.evaluate(`document.querySelector("pre").textContent`))
	network := regexp.MustCompile(`\S+/24`).FindString(b.evaluate(`document.querySelector(".sentence").textContent`))

	Contains(t, succeed(t, binary, evidence[1:]...), "vik@example.com  accounts  tokenLogin  success")
	Contains(t, succeed(t, binary, "events", logs, "--since=7d", "--address", network), "finance.curated.payments")
	tokens := strings.Split(succeed(t, binary, "usage", logs, "--since=7d", "--by=token", "--address", network), "\n")
	Contains(t, succeed(t, binary, "report", logs, "--since=7d", "--token", strings.Fields(tokens[1])[0]), "cli/0.270.0", strings.TrimSuffix(network, "0/24"))

	commands := regexp.MustCompile(name+` (.*\$LOGS.*)`).FindAllStringSubmatch(demo.Log.String(), -1)
	Equal(t, "commands to try", len(commands), 3)
	for _, command := range commands {
		answer := succeed(t, binary, strings.Fields(strings.Replace(command[1], "$LOGS", logs, 1))...)
		Equal(t, command[1]+" has rows", strings.Count(answer, "\n") > 3, true)
	}
}
