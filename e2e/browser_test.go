//go:build linux

package e2e

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func browse(t *testing.T, url string) browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(SystemTool(t, "chromium")),
		chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true),
		chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stopTab := chromedp.NewContext(ctx)
	t.Cleanup(stopBrowser)
	t.Cleanup(stopTab)
	Must(t, chromedp.Do(ctx, chromedp.Navigate(url)))
	return browser{t, ctx}
}

func (b browser) evaluate(expression string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	Must(b.t, err)
	return result
}

// follow runs a script that leads to another page, and waits until that has loaded.
func (b browser) follow(script string) {
	b.t.Helper()
	b.evaluate("(() => { window.isOld = true; " + script + " })()")
	Eventually(b.t, func() error {
		isNew, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`!window.isOld && document.readyState == "complete"`))
		if err == nil && !isNew {
			return errors.New("no page has followed " + script)
		}
		return err
	})
}

func (b browser) resize(width int64) {
	b.t.Helper()
	Must(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(width, 800)))
}

// fitsTheScreen holds if nothing has to be scrolled sideways, a finding's sentence least of all.
const fitsTheScreen = `[document.documentElement, ...document.querySelectorAll(".scroll")].every(e => e.scrollWidth <= e.clientWidth) &&
	[...document.querySelectorAll(".sentence")].every(e => e.offsetHeight > 0 && e.getBoundingClientRect().right <= innerWidth)`

func TestTheReportInABrowser(t *testing.T) {
	const hostile = `</td><img src=x onerror="document.title='owned'"><script>document.title='owned'</script>`
	account := simulate.NewAccount(1, 2)
	events := account.Events(5999, time.Now(), day)
	events = append(events, account.Event(time.Now(), "unityCatalog", "deleteCatalog", "name_arg", hostile))
	path := filepath.Join(t.TempDir(), "report.html")
	succeed(t, binary, "report", WriteFile(t, t.TempDir(), "a.json", Lines(events...)), "--output", path)
	b := browse(t, "file://"+path)
	js := b.evaluate

	const loaded = `[document.title, document.images.length, performance.getEntriesByType("resource").length]`
	Equal(t, "title, images and outside requests", js(loaded), "Databricks audit report,0,0")
	Contains(t, js(`document.querySelector("#lifecycle tbody").textContent`), hostile)
	Equal(t, "events", js(`document.getElementById("events").textContent`), "6,000")
	Equal(t, "the chart is drawn and styled", js(`[...document.querySelectorAll(".chart rect.success")].filter(r =>
		r.getBoundingClientRect().height > 20 && getComputedStyle(r).fill != "rgb(0, 0, 0)").length > 80`), "true")

	const counts = `[...document.querySelectorAll("#actions tbody tr")].map(r => +r.cells[2].textContent.replace(",", ""))`
	js(`[1, 2].forEach(() => document.querySelectorAll("#actions th")[2].click())`)
	Equal(t, "sorted as numbers, rising", js(counts), js(counts+`.sort((a, b) => a - b)`))
	js(`document.querySelector("#actions input").value = "RUNCOMMAND jobs"`)
	js(`document.querySelector("#actions input").dispatchEvent(new Event("input"))`)
	const visibleRows = `[...document.querySelectorAll("#actions tbody tr")].filter(r => r.offsetHeight)`
	Equal(t, "services found", js(visibleRows+`.map(r => r.cells[1].textContent)`), "jobs")

	b.resize(375)
	Equal(t, "it fits a phone", js(fitsTheScreen+` && document.querySelector(".sentence") != null`), "true")
}

func TestTheDemosPageMovesInABrowser(t *testing.T) {
	js := browse(t, "http://"+checkDemo(t, binary).address).evaluate
	const events = `document.querySelector(".tile b").textContent`
	first := js(events)
	Eventually(t, func() error {
		if js(events) == first {
			return errors.New("the page stands still at " + first)
		}
		return nil
	})
}
