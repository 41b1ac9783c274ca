package usage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/spill"
)

// rename is the latest time that a name was changed.
type rename struct {
	to string
	at time.Time
}

const mostRenames = 100_000

// seeUpdate notes a request that gives a securable another name.
func (s *survey) seeUpdate(e *audit.Event) {
	old := thingOf(&e.Securable)
	own := e.Params.First("new_name", "name")
	if own == "" || strings.ContainsAny(own, ".[") || sheet.IsBareID(old.name) { // A bracket marks a withheld value.
		return
	}
	parts := strings.Split(old.name, ".")
	parts[len(parts)-1] = own
	if len(parts) == 3 {
		parts[1] = cmp.Or(e.Params.Get("schema_name"), parts[1])
	}
	to := strings.Clone(sheet.Shorten(strings.ToLower(strings.Join(parts, "."))))
	if strings.EqualFold(to, old.name) {
		return
	}
	s.note(thing{name: old.name, kind: old.kind}, dropped, "", e.Time)
	s.note(thing{name: to, kind: old.kind}, named, "", e.Time)
	if known, ok := s.renames[old.name]; (ok || len(s.renames) < mostRenames) && e.Time.After(known.at) {
		s.renames[strings.Clone(old.name)] = rename{to, e.Time}
	}
}

// afterRenames returns what has become of a name since some time, through its own renames and those of its schema and catalog.
func (s *survey) afterRenames(name string, since time.Time) string {
	since = since.Add(-time.Nanosecond) // The renaming itself still has the old name.
	for {
		var next rename
		for end := len(name); end > 0; end = strings.LastIndexByte(name[:end], '.') {
			if r := s.renames[name[:end]]; r.at.After(since) && (next.to == "" || r.at.Before(next.at)) {
				next = rename{r.to + name[end:], r.at}
			}
		}
		if next.to == "" {
			return name
		}
		name, since = next.to, next.at
	}
}

// isCarriedOver reports whether a fact is about the securable, and not about its name.
func isCarriedOver(letter string) bool {
	return slices.Contains([]string{mentioned.letter(), used.letter(), written.letter(), created.letter()}, letter)
}

// nameAt returns the name that an id had at some time, or "".
func (s *survey) nameAt(id string, at time.Time) string {
	e := audit.Event{Time: at, Securable: audit.Securable{ID: id}}
	s.pass.Stage.Names.Name(&e)
	return e.Securable.Name
}

// followRenames takes the ids out of the facts. A use also counts for the id's latest name, or a
// renamed table would look idle. It stays with the old name too, since tools such as dbt swap tables in under that.
func (s *survey) followRenames(ctx context.Context) error {
	if s.view.filter != "securable" {
		return nil
	}
	var byName spill.Sums
	err := s.facts.Drain(ctx, func(fields []string, sum spill.Sum) error {
		name, kind, letter, value, id := fields[0], fields[1], fields[2], fields[3], fields[4]
		if sheet.IsBareID(name) {
			name = cmp.Or(s.nameAt(id, sum.Last), name) // A later event may have named it.
		}
		byName.At(name, kind, letter, value).Merge(sum)
		if latest := s.nameAt(id, s.now); latest != "" && latest != name {
			byName.At(latest, kind, letter, value).Merge(sum)
			byName.At(name, kind, renamed.letter(), id).Merge(sum)
		} else if latest := s.afterRenames(name, sum.First); latest != name && isCarriedOver(letter) {
			byName.At(latest, kind, letter, value).Merge(sum)
		}
		return byName.Err()
	})
	s.facts = byName
	return err
}

// wasRenamed reports whether the subject's id got another name, and nothing has had the old one since.
func (s *survey) wasRenamed(one *subject) bool {
	return one.has(renamed) && s.nameAt(one.facts[renamed].latest(), one.lastSeen()) == one.name
}
