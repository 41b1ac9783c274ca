package selection

import (
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const volumesRoot = "/volumes/"

// securableFilter is --securable.
type securableFilter struct{ patterns text.Glob }

func newSecurableFilter(values []string, policy *privacy.Policy) securableFilter {
	var patterns []string
	for _, value := range values {
		// A path in a table's place keeps its backquotes and its scheme, so the value is also tried as it is typed.
		typed := strings.TrimRight(value, "./")
		bare := strings.TrimRight(strings.ReplaceAll(value, "`", ""), "./")
		bare = strings.TrimPrefix(bare, "dbfs:")
		for _, name := range [...]string{typed, bare} {
			// An export holds the name as it is shown, and a recipient's is a pseudonym as a whole.
			patterns = append(patterns, name, policy.SecurableName("", name), policy.SecurableName("recipient", name))
		}
		if volume, ok := volumeAt(bare); ok {
			patterns = append(patterns, volume)
		}
	}
	slices.Sort(patterns)
	return securableFilter{text.NewGlob(slices.Compact(patterns)...)}
}

func shownSecurable(policy *privacy.Policy) func(string) string {
	return func(name string) string { return policy.SecurableName("", name) }
}

// volumeAt returns the dotted name of the volume, schema or catalog that a path under /Volumes/ stands for.
// A path inside a volume has none.
func volumeAt(path string) (string, bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(path), volumesRoot)
	if !ok || strings.Count(rest, "/") > 2 || strings.ContainsAny(rest, "*?") {
		return "", false
	}
	return strings.ReplaceAll(rest, "/", "."), true
}

// allows reports whether the event names a matching securable, list member or volume file.
func (f securableFilter) allows(e *audit.Event) bool {
	return f.patterns.Empty() || f.matches(e.Securable) || slices.ContainsFunc(e.MoreSecurables, f.matches) ||
		e.Target.Type == "file" && f.matchesFile(e.Target.Name)
}

func (f securableFilter) matches(s audit.Securable) bool {
	return s.ID != "" && f.patterns.Matches(s.ID) || f.matchesName(s.Name)
}

func (f securableFilter) matchesFile(path string) bool {
	return f.matchesName(strings.TrimPrefix(path, "dbfs:"))
}

// matchesName tries the name, and then each schema, catalog or folder above it.
func (f securableFilter) matchesName(name string) bool {
	separator := byte('.')
	if strings.Contains(name, "/") {
		separator = '/'
	}
	for name != "" {
		if f.patterns.Matches(name) {
			return true
		}
		name = name[:max(0, strings.LastIndexByte(name, separator))]
	}
	return false
}

// AppendSecurables appends the event's securables that an answer should count. Under --securable,
// the other members of a list are left out. A table stays when it is its share that matches.
func (f *Filter) AppendSecurables(dst []audit.Securable, e *audit.Event) []audit.Securable {
	if !f.OfSecurable() {
		return append(append(dst, e.Securable), e.MoreSecurables...)
	}
	start := len(dst)
	for _, member := range e.MoreSecurables {
		if f.securables.matches(member) {
			dst = append(dst, member)
		}
	}
	isPeer := func(s audit.Securable) bool { return s.Type != "share" }
	if f.securables.matches(e.Securable) || !slices.ContainsFunc(dst[start:], isPeer) {
		dst = slices.Insert(dst, start, e.Securable)
	}
	return dst
}
