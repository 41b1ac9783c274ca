package text

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Glob is a list of patterns in which * stands for any text and ? for one
// character. Letter case is ignored. It is safe for concurrent use.
type Glob struct {
	exact []string
	wild  *regexp.Regexp
}

// NewGlob compiles patterns.
func NewGlob(patterns ...string) Glob {
	var g Glob
	var wild []string
	wildcards := strings.NewReplacer(`\*`, `.*`, `\?`, `.`)
	for _, pattern := range patterns {
		if strings.ContainsAny(pattern, "*?") {
			wild = append(wild, wildcards.Replace(regexp.QuoteMeta(strings.ToValidUTF8(pattern, "?"))))
		} else {
			g.exact = append(g.exact, pattern)
		}
	}
	if len(wild) > 0 {
		g.wild = regexp.MustCompile(`(?is)^(?:` + strings.Join(wild, "|") + `)$`)
	}
	return g
}

// Matches reports whether any pattern matches name.
func (g Glob) Matches(name string) bool {
	if slices.ContainsFunc(g.exact, func(exact string) bool { return strings.EqualFold(exact, name) }) {
		return true
	}
	return g.wild != nil && g.wild.MatchString(name)
}

// Empty reports whether there are no patterns.
func (g Glob) Empty() bool { return len(g.exact) == 0 && g.wild == nil }

// Allows is Matches for a filter, which allows everything when it is empty.
func (g Glob) Allows(name string) bool { return g.Empty() || g.Matches(name) }

// LiteralPattern returns a value for a filter flag that finds a name, and is short and printable. It has a wildcard
// for each character that cannot be shown, or at which a flag would split or trim the name, and for the mark of withheld text.
func LiteralPattern(name, withheld string) string {
	const longest = 256
	if start, isCut := strings.CutSuffix(Shorten(name, longest), "…"); isCut {
		name = start + "*"
	}
	isPadded := strings.TrimSpace(name) != name
	name = strings.ReplaceAll(name, withheld, "*")
	return strings.Map(func(r rune) rune {
		if r == ',' || r == utf8.RuneError || Printable(string(r)) != string(r) || isPadded && unicode.IsSpace(r) {
			return '?'
		}
		return r
	}, name)
}
