package explore

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// An address has the command line's flags as its parameters. No other flag can be set, since some name files.
var (
	periodFlags = []string{"since", "until"}
	filterFlags = []string{"user", "address", "session", "token", "user-class", "securable", "service", "action", "outcome", "workspace", "rule"}
	pageFlags   = []string{"limit", "by", "idle", "exclude-user"}
)

// These parameters are no flags.
const (
	findingParameter = "finding"
	searchParameter  = "q"
)

// parse returns a request even with an error, for the page that shows it.
func (s *Site) parse(address *url.URL) (*request, error) {
	const usualRows, mostRows = 100, 10_000
	req := &request{Site: s, path: strings.TrimPrefix(address.Path, "/"), query: address.Query(), env: withOwnSettings(s.env)}
	req.query.Del(tokenParameter)
	// A form sends its empty fields too.
	maps.DeleteFunc(req.query, func(_ string, values []string) bool { return strings.TrimSpace(strings.Join(values, "")) == "" })
	req.env.Limit = usualRows
	req.env.ExcludeUser = slices.Clone(req.env.ExcludeUser)
	flags := slices.Concat(periodFlags, filterFlags, pageFlags)
	for name := range req.query {
		if !slices.Contains(flags, name) && name != findingParameter && name != searchParameter {
			return req, settings.Usage(text.NotOneOf(name, flags))
		}
	}
	for _, flag := range settings.Flags() {
		for _, value := range req.query[flag.Name] {
			if err := req.env.Setter(flag).Set(strings.TrimSpace(value)); err != nil {
				return req, settings.FlagError(flag.Name, err)
			}
		}
	}
	if req.env.By != s.env.By {
		req.env.Inventory = "" // It lists things of one kind.
	}
	req.env.Limit = min(req.env.Limit, mostRows)
	return req, req.env.CheckPeriod()
}

// href returns the relative address of a page.
func href(path string, query url.Values) string {
	if len(query) == 0 {
		return "./" + path
	}
	return "./" + path + "?" + query.Encode()
}

// only returns a copy of some of the address's parameters.
func (req *request) only(names ...[]string) url.Values {
	query := url.Values{}
	for _, name := range slices.Concat(names...) {
		if values := req.query[name]; values != nil {
			query[name] = slices.Clone(values)
		}
	}
	return query
}

// with returns the address of this page with other values. Names and values come in turn, and an empty value removes its name.
func (req *request) with(pairs ...string) string {
	query := req.only(periodFlags, filterFlags, pageFlags, []string{searchParameter})
	for pair := range slices.Chunk(pairs, 2) {
		query.Set(pair[0], pair[1])
		if pair[1] == "" {
			query.Del(pair[0])
		}
	}
	return href(req.path, query)
}

// Href returns the address of a name's own report, for the same period.
func (req *request) Href(link sheet.Link) string {
	query := req.only(periodFlags)
	query.Set(link.Filter, text.LiteralPattern(link.Name, privacy.Redacted))
	return href("", query)
}

// EvidenceHref returns the address of the report on a finding's events.
func (*request) EvidenceHref(f report.Finding) string {
	query := url.Values{findingParameter: {f.ID}}
	for pair := range slices.Chunk(f.Arguments, 2) {
		query.Add(strings.TrimPrefix(pair[0], "--"), strings.TrimSuffix(pair[len(pair)-1], "T00:00:00Z"))
	}
	return href("", query)
}
