package privacy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
)

// nameIndex holds identities that no pattern would find in text, such as a recipient's name.
// Its key is a name's first token in lower case. Longer names come first.
type nameIndex map[string][]spelling

// spelling is one way in which text may write a name.
type spelling struct{ text, name string }

// namesIn returns the identities that the event's own fields give, other than e-mail addresses.
func (p *Policy) namesIn(e *audit.Event) nameIndex {
	found := nameIndex{}
	for _, name := range [...]string{e.Actor, e.Subject, e.RunBy, e.RunAs} {
		found.add(name)
	}
	if isPerson(e.Securable.Type) {
		found.add(e.Securable.Name)
	}
	if isPerson(e.Target.Type) {
		found.add(e.Target.Name)
	}
	for _, param := range e.Params {
		switch {
		case p.isIdentity(e, param.Key):
			found.add(param.Value())
		case p.lookUp(param.Key).treatment == structured:
			rewriteJSON(param.Value(), func(member, value string) string {
				if p.lookUp(member).treatment == identity {
					found.add(value)
				}
				return value
			})
		}
	}
	addPrincipal := func(principal string) {
		// Groups keep their names; a share's principals are recipients.
		if e.Securable.Type == "share" || audit.KindOfActor(principal) != audit.Unknown {
			found.add(principal)
		}
	}
	for _, change := range e.Changes() {
		addPrincipal(change.Principal)
	}
	addPrincipal(jsonscan.Lookup(e.Params.Get("permission"), "principal"))
	for first, all := range found {
		slices.SortFunc(all, func(a, b spelling) int { return cmp.Or(len(b.text)-len(a.text), cmp.Compare(a.text, b.text)) })
		found[first] = slices.Compact(all)
	}
	return found
}

// add also adds the ways in which JSON text in a parameter spells the name.
func (ns nameIndex) add(name string) {
	if name == "" || strings.Contains(name, "@") || name == Redacted || IsPseudonym(name) {
		return
	}
	quoted := jsonscan.AppendQuoted(nil, name)
	escaped := string(quoted[1 : len(quoted)-1])
	var ascii []byte
	for _, unit := range utf16.Encode([]rune(escaped)) {
		if unit < utf8.RuneSelf {
			ascii = append(ascii, byte(unit))
		} else {
			ascii = fmt.Appendf(ascii, `\u%04x`, unit)
		}
	}
	for _, text := range slices.Compact([]string{name, escaped, string(ascii)}) {
		first := strings.ToLower(firstToken(text))
		ns[first] = append(ns[first], spelling{text, name})
	}
}

func inWord(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) || r == '_' || r == '-' }

// firstToken returns the word that s starts with, or else its first character.
func firstToken(s string) string {
	end := strings.IndexFunc(s, func(r rune) bool { return !inWord(r) })
	if end < 0 {
		return s
	}
	if end == 0 {
		_, end = utf8.DecodeRuneInString(s)
	}
	return s[:end]
}

// withoutNames replaces each name that is not part of a longer word. Text that
// is made to take long, with many near misses, is withheld whole.
func (p *Policy) withoutNames(s string, ns nameIndex) string {
	var out strings.Builder
	budget := 64 * len(s) // of bytes compared
	for s != "" {
		token := firstToken(s)
		shown, size := token, len(token)
		for _, candidate := range ns[strings.ToLower(token)] {
			budget -= min(len(s), len(candidate.text))
			if budget < 0 {
				return Redacted
			}
			if n := prefixLength(s, candidate.text); n > 0 {
				shown, size = p.Identity(candidate.name), n
				break
			}
		}
		out.WriteString(shown)
		s = s[size:]
	}
	return out.String()
}

// prefixLength returns the length of name at the start of s, in any letter case and up to the end of a word, or 0.
func prefixLength(s, name string) (length int) {
	var last rune
	for _, last = range name {
		r, size := utf8.DecodeRuneInString(s[length:])
		if size == 0 || unicode.ToLower(r) != unicode.ToLower(last) {
			return 0
		}
		length += size
	}
	if next, _ := utf8.DecodeRuneInString(s[length:]); inWord(last) && inWord(next) {
		return 0
	}
	return length
}
