package explore

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// searched are the filters whose names a search finds.
var searched = []struct{ filter, title string }{
	{"user", "Actors"}, {"securable", "Securables"}, {"address", "Addresses"}, {"token", "Tokens"}, {"action", "Actions"},
}

// matches holds the shortest names that have been found, since those are closest to what was typed.
type matches struct {
	names []string
	isCut bool
}

func (m *matches) add(name string, limit int) {
	shortestFirst := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
	if at, found := slices.BinarySearchFunc(m.names, name, shortestFirst); !found {
		m.names = slices.Insert(m.names, at, strings.Clone(name))
		m.isCut = m.isCut || len(m.names) > limit
		m.names = m.names[:min(len(m.names), limit)]
	}
}

// searchPage lists the names that contain what was typed.
func searchPage(ctx context.Context, req *request) (*report.Page, error) {
	typed := strings.TrimSpace(req.query.Get(searchParameter))
	found := map[string]*matches{}
	for _, s := range searched {
		found[s.filter] = &matches{}
	}
	limits, err := req.read(ctx, func(p *pass.Pass, _ *selection.Filter) error { return search(ctx, p, typed, found) })
	if network, err := text.ParseNetwork(typed); err == nil && !network.IsSingleIP() {
		found["address"].add(network.String(), int(req.env.Limit))
	}
	page := &report.Page{Title: "Databricks audit: search", Caveats: limits.Sentences()}
	for _, s := range searched {
		if m := found[s.filter]; len(m.names) > 0 {
			page.Sections = append(page.Sections, m.section(s.filter, s.title))
		}
	}
	if len(page.Sections) == 0 {
		page.Caveats = append(page.Caveats, "No actor, securable, address, token or action of this period has that in its name.")
	}
	return page, err
}

func search(ctx context.Context, p *pass.Pass, typed string, found map[string]*matches) error {
	policy, err := p.Policy()
	if err != nil {
		return err
	}
	// With the key, a whole real name or address finds its pseudonym.
	wanted := slices.Compact([]string{strings.ToLower(typed), strings.ToLower(policy.Identity(typed)), strings.ToLower(policy.Address(typed))})
	var add func(filter, name string)
	add = func(filter, name string) {
		lower := strings.ToLower(name)
		if found[filter] == nil || !slices.ContainsFunc(wanted, func(part string) bool { return strings.Contains(lower, part) }) {
			return
		}
		if filter == "user" {
			name = sheet.FoldActor(name)
		}
		found[filter].add(sheet.Shorten(name), int(p.Limit))
		if dot := strings.LastIndexByte(name, '.'); dot > 0 && filter == "securable" && !strings.Contains(name, "/") {
			add(filter, name[:dot])
		}
	}
	// The names are shown as they are stored, so the archive must be as redacted as the settings ask.
	if !selection.IsArchive(ctx, p, policy) {
		return selection.ErrNoEvents
	}
	return selection.Names(ctx, p, add)
}

func (m *matches) section(filter, title string) report.Section {
	s := report.Section{ID: filter, Title: title, Note: text.Count(int64(len(m.names))), Columns: []sheet.Column{{Title: "Name"}}}
	if m.isCut {
		s.Note = "the shortest " + s.Note + "; type more of the name"
	}
	for _, name := range m.names {
		s.Rows = append(s.Rows, sheet.Row{sheet.Named(filter, name)})
	}
	return s
}
