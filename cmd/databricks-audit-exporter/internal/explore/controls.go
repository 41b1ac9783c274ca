package explore

import (
	_ "embed"
	"html/template"
	"slices"
	"strings"
	"sync"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/usage"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

var (
	//go:embed controls.html
	controlsHTML string

	controlsTemplate = sync.OnceValue(func() *template.Template { return template.Must(template.New("").Parse(controlsHTML)) })
)

// controls is the top of every page.
type controls struct {
	Title, Action        string
	Simulated            bool
	Search, Since, Until string
	PeriodFields         []field // that a search keeps
	OtherFields          []field // that a new period keeps

	Tabs, Periods, Kinds, Idle, Filters []anchor
	Download, More                      string
}

type field struct{ Name, Value string }

type anchor struct {
	Text, Href string
	IsCurrent  bool
}

func (req *request) controls(page *report.Page) (template.HTML, error) {
	c := controls{
		Title:        page.Title,
		Action:       href(req.path, nil),
		Simulated:    req.env.Simulated,
		Search:       req.query.Get(searchParameter),
		Since:        req.query.Get("since"),
		Until:        req.query.Get("until"),
		PeriodFields: req.fields(periodFlags),
		OtherFields:  req.fields(slices.Concat(filterFlags, pageFlags, []string{searchParameter})),
	}
	kept := req.only(periodFlags, filterFlags)
	c.Tabs = []anchor{{"Report", href("", kept), req.path == ""}}
	for _, t := range tables() {
		c.Tabs = append(c.Tabs, anchor{t.title, href(t.path, kept), req.path == t.path})
		if req.path == t.path {
			c.Download = href(t.path+".csv", req.query)
		}
	}
	for _, age := range []string{"1d", "7d", "30d", "all"} {
		c.Periods = append(c.Periods, anchor{age, req.with("since", age, "until", ""), c.Since == age && c.Until == ""})
	}
	if req.path == "usage" {
		req.addUsageChoices(&c)
	}
	for _, f := range req.fields(filterFlags) {
		c.Filters = append(c.Filters, anchor{Text: f.Name + " " + text.Printable(f.Value), Href: req.with(f.Name, "")})
	}
	if slices.ContainsFunc(page.Sections, func(s report.Section) bool { return len(s.Rows) == int(req.env.Limit) }) {
		c.More = req.with("limit", "10000")
	}
	var out strings.Builder
	err := controlsTemplate().Execute(&out, c)
	return template.HTML(out.String()), err //nolint:gosec // The template has escaped it.
}

func (req *request) addUsageChoices(c *controls) {
	for _, kind := range usage.Kinds() {
		c.Kinds = append(c.Kinds, anchor{kind + "s", req.with("by", kind), string(req.env.By) == kind})
	}
	idle := req.query.Get("idle")
	c.Idle = []anchor{{"all", req.with("idle", ""), idle == ""}}
	for _, age := range []string{"7d", "30d", "90d"} {
		c.Idle = append(c.Idle, anchor{"idle for " + age, req.with("idle", age), idle == age})
	}
}

func (req *request) fields(names []string) (fields []field) {
	for _, name := range names {
		for _, value := range req.query[name] {
			fields = append(fields, field{name, value})
		}
	}
	return fields
}
