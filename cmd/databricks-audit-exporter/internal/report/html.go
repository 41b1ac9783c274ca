package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/prometheus/common/model"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

var (
	//go:embed report.html
	reportHTML string
	//go:embed report.js
	reportScript string

	pageTemplate = sync.OnceValue(func() *template.Template { return page.Template(reportHTML, reportScript) })
)

// Page is a report, or some tables in the same form, as HTML.
type Page struct {
	Title    string
	Report   *Report // nil for a page of tables
	Caveats  []string
	Sections []Section

	// These are nil in a file, which stands alone.
	Site     Site
	Controls template.HTML
	Opened   *Finding // the one whose evidence the page shows
}

// Site has a page for each name and finding.
type Site interface {
	Href(sheet.Link) string
	EvidenceHref(Finding) string
}

// Page returns the report as a Page.
func (r *Report) Page() *Page {
	return &Page{Title: "Databricks audit report", Report: r, Caveats: r.caveats(), Sections: r.sections()}
}

// Open makes the page of a report on a finding's events tell that finding. It keeps the sections that have rows, the timeline first.
func (p *Page) Open(f Finding) {
	p.Opened = &f
	p.Sections = slices.DeleteFunc(p.Sections, func(s Section) bool { return len(s.Rows) == 0 || s.ID == "flagged" })
	if i := slices.IndexFunc(p.Sections, func(s Section) bool { return s.ID == "timeline" }); i > 0 {
		p.Sections[0], p.Sections[i] = p.Sections[i], p.Sections[0]
	}
}

// ContentPolicy returns the Content-Security-Policy of every Page.
func ContentPolicy() string { return page.Policy(reportScript) }

// Write writes the page.
func (p *Page) Write(out io.Writer) error { return pageTemplate().Execute(out, view{p}) }

// view gives the template its functions.
type view struct{ *Page }

func (v view) Step() model.Duration { return model.Duration(v.Report.step()) }

func (v view) Chart() page.Chart { return page.NewChart(v.Report.Activity, v.Report.step()) }

// Ranking returns the first rows of a list whose names the filter takes.
func (v view) Ranking(list List[Tally], filter string) (rows []page.Rank) {
	const shownRows = 8
	for _, t := range list.Rows[:min(shownRows, len(list.Rows))] {
		rows = append(rows, page.Rank{Name: t.Name, Detail: t.Kind, Count: t.Count, Href: v.Phrases(t.name(filter))[0].Href})
	}
	return page.Ranked(rows, shownRows)
}

// phrase is a part of a cell's text.
type phrase struct{ Text, Href string }

// Phrases cuts a cell's text at its links. There is at least one.
func (v view) Phrases(cell sheet.Cell) []phrase {
	phrases := []phrase{{Text: cell.Text}}
	if v.Site == nil {
		return phrases
	}
	for _, link := range cell.Links {
		for i, p := range phrases {
			if before, after, found := cutAtName(p.Text, link.Name); found && p.Href == "" {
				phrases = slices.Replace(phrases, i, i+1, phrase{Text: before}, phrase{link.Name, v.Site.Href(link)}, phrase{Text: after})
				break
			}
		}
	}
	if len(phrases) > 1 {
		phrases = slices.DeleteFunc(phrases, func(p phrase) bool { return p.Text == "" })
	}
	return phrases
}

// cutAtName is strings.Cut at the first place where name starts a word.
func cutAtName(s, name string) (before, after string, found bool) {
	if after, found = strings.CutPrefix(s, name); found {
		return "", after, true
	}
	before, after, found = strings.Cut(s, " "+name)
	return before + " ", after, found
}

// card is a finding, and the others of its group.
type card struct {
	Finding
	Sentence, Names []phrase
	Command, Href   string
	Count           int64
	Earlier         []card
	IsOpen          bool
}

// Cards returns one for each group of findings, or only one for the finding that is opened.
func (v view) Cards() (cards []card) {
	if v.Opened != nil {
		opened := v.card(*v.Opened)
		opened.IsOpen = true
		return []card{opened}
	}
	earlier := map[groupKey][]card{}
	for _, f := range v.Report.Findings.Rows {
		earlier[f.group] = append(earlier[f.group], v.card(f))
	}
	for _, group := range v.Report.FindingGroups.Rows {
		c := v.card(group.latest)
		c.Count = group.Count
		c.Earlier = slices.DeleteFunc(earlier[c.group], func(other card) bool { return other.ID == c.ID })
		cards = append(cards, c)
	}
	return cards
}

func (v view) card(f Finding) card {
	c := card{Finding: f, Command: text.ShellLine(slices.Concat(v.Report.Command, f.Arguments))}
	links := sheet.Text("", f.links()...).Links
	c.Sentence = v.Phrases(sheet.Text(f.Summary, links...))
	if v.Site == nil {
		return c
	}
	c.Href = v.Site.EvidenceHref(f)
	for _, link := range links {
		c.Names = append(c.Names, phrase{link.Name, v.Site.Href(link)})
	}
	return c
}
