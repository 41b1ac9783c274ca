// Package page is what the status page and the HTML report share: one style
// sheet, the charts, and a content policy that lets nothing else load or run.
package page

import (
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

var (
	//go:embed style.css
	style string
	//go:embed parts.html
	parts string
)

// Policy returns the Content-Security-Policy of a page that runs script.
func Policy(script string) string {
	const fixed = "default-src 'none'; img-src data:; connect-src 'self'; base-uri 'none'; form-action 'self'"
	return fmt.Sprintf("%s; style-src %s; script-src %s", fixed, digest(style), digest(script))
}

func digest(content string) string {
	sum := sha256.Sum256([]byte(content))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// Template parses a page, which may use the templates of parts.html.
func Template(source, script string) *template.Template {
	funcs := template.FuncMap{
		"style":  func() template.CSS { return template.CSS(style) }, //nolint:gosec // embedded
		"script": func() template.JS { return template.JS(script) },  //nolint:gosec // embedded
		"policy": func() string { return Policy(script) },
		"count":  text.Count,
		"show":   text.Printable,
		"utc":    func(t time.Time) string { return t.UTC().Format(time.DateTime) },
	}
	return template.Must(template.Must(template.New("page").Funcs(funcs).Parse(parts)).Parse(source))
}

// Rank is one row of a ranking.
type Rank struct {
	Name, Detail string
	Href         string // optional
	Count        int64
	Percent      float64 // of the first row
}

// Ranked sorts rows by count, keeps the first limit, and sets their Percent.
func Ranked(rows []Rank, limit int) []Rank {
	slices.SortFunc(rows, func(a, b Rank) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Detail, b.Detail))
	})
	rows = rows[:min(len(rows), limit)]
	for i := range rows {
		rows[i].Percent = 100 * float64(rows[i].Count) / float64(max(1, rows[0].Count))
	}
	return rows
}
