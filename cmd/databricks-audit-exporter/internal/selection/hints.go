package selection

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/dataset"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// namedColumns are the filter flags that take a name, and where events have those.
var namedColumns = []struct {
	flag   string
	path   table.Path
	of     func(*audit.Event) string
	values func(*settings.Settings) settings.List
}{
	{"user", table.ActorPath, func(e *audit.Event) string { return e.Actor }, func(s *settings.Settings) settings.List { return s.User }},
	{"securable", table.SecurableNamePath, func(e *audit.Event) string { return e.Securable.Name },
		func(s *settings.Settings) settings.List { return s.Securable }},
	{"token", table.TokenPath, func(e *audit.Event) string { return e.TokenID }, func(s *settings.Settings) settings.List { return s.Token }},
	{"service", table.ServicePath, func(e *audit.Event) string { return e.Service }, func(s *settings.Settings) settings.List { return s.Service }},
	{"action", table.ActionPath, func(e *audit.Event) string { return e.Action }, func(s *settings.Settings) settings.List { return s.Action }},
	{"workspace", table.WorkspacePath, func(e *audit.Event) string { return e.Workspace },
		func(s *settings.Settings) settings.List { return s.Workspace }},
	{"address", table.AddressPath, nil, func(*settings.Settings) settings.List { return nil }}, // A similar address is no hint.
}

// Names visits the names that the filter flags can take, with repeats. The sources must be our own Parquet.
func Names(ctx context.Context, p *pass.Pass, visit func(flag, name string)) error {
	d := dataset.Open(ctx, p.Feeds, periodOf(p), nil)
	if d == nil {
		return errors.New("the sources are not Parquet that this program wrote")
	}
	return storedNames(ctx, p, d, visit)
}

func storedNames(ctx context.Context, p *pass.Pass, d *dataset.Dataset, visit func(flag, name string)) error {
	flags := map[table.Path]string{}
	for _, column := range namedColumns {
		flags[column.path] = column.flag
	}
	return d.Values(ctx, p, slices.Collect(maps.Keys(flags)), func(path table.Path, name string) { visit(flags[path], name) })
}

// hint looks for the names that are closest to one value of a filter flag, until it meets that value itself.
type hint struct {
	flag, typed string
	of          func(*audit.Event) string

	isKnown  bool
	tried    memo.Cache[string, struct{}]
	distance int
	closest  []string // sorted
}

type hints []*hint

func newHints(s *settings.Settings) (all hints) {
	for _, column := range namedColumns {
		for _, typed := range column.values(s).Split() {
			if !strings.ContainsAny(typed, "*?") {
				all = append(all, &hint{flag: column.flag, typed: typed, of: column.of})
			}
		}
	}
	return all
}

func (all hints) see(e *audit.Event) {
	for _, h := range all {
		if !h.isKnown {
			h.try(h.of(e))
		}
	}
}

func (h *hint) try(name string) {
	const mostNames, longestName = 3, 800
	if _, tried := h.tried.Get(name); tried || name == "" || len(name) > longestName {
		return
	}
	name = strings.Clone(name)
	h.tried.Put(name, struct{}{})
	if dot := strings.LastIndexByte(name, '.'); dot > 0 && h.flag == "securable" {
		h.try(name[:dot])
	}
	h.isKnown = h.isKnown || strings.EqualFold(name, h.typed)
	distance, isClose := text.Distance(h.typed, name)
	switch {
	case !isClose:
	case h.closest == nil || distance < h.distance:
		h.closest, h.distance = []string{name}, distance
	case distance == h.distance && !slices.Contains(h.closest, name):
		h.closest = append(h.closest, name)
		slices.Sort(h.closest)
		h.closest = h.closest[:min(len(h.closest), mostNames)]
	}
}

// explainNoMatch says that nothing has passed the filter, and which names may have been meant. d is nil for raw logs.
func (s *selection) explainNoMatch(ctx context.Context, d *dataset.Dataset) error {
	if s.pass.SourceIsWrong() {
		return nil
	}
	s.pass.Note("no event matches")
	if d != nil && len(s.hints) > 0 {
		if err := storedNames(ctx, s.pass, d, s.hints.try); err != nil {
			return err
		}
	}
	policy, err := s.pass.Policy()
	if err != nil {
		return err
	}
	for _, h := range s.hints {
		// A name that would be shown as a pseudonym is no help, and its likeness to the typed one would give it away.
		isHidden := func(name string) bool {
			mayBeRecipient := h.flag == "securable" && !strings.Contains(name, ".")
			return policy.Text(name) != name || (h.flag == "user" || mayBeRecipient) && policy.Identity(name) != name
		}
		names := slices.DeleteFunc(h.closest, isHidden)
		if !h.isKnown && len(names) > 0 {
			s.pass.Caveat("no event has that --" + h.flag + "; did you mean " + strings.Join(names, " or ") + "?")
		}
	}
	return nil
}

func (all hints) try(flag, name string) {
	for _, h := range all {
		if h.flag == flag && !h.isKnown {
			h.try(name)
		}
	}
}
