package report

import (
	"slices"
	"strconv"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Excepted counts an event that x has left out.
func (b *Builder) Excepted(x *detect.Exception) { b.excepted[x]++ }

// Exceptions returns a row for each of the config's exceptions.
func (b *Builder) Exceptions(all []*detect.Exception) (rows []Exception) {
	for i, x := range all {
		rows = append(rows, Exception{
			Number: i + 1,
			Rules:  x.Rules,
			Covers: b.shownException(*x).Covers(),
			Reason: b.policy.Text(x.Reason),
			Events: b.excepted[x],
			Ended:  x.Ended(b.report.Generated),
		})
	}
	return rows
}

// shownException redacts the names and addresses in an exception, as those in the filters are.
func (b *Builder) shownException(x detect.Exception) *detect.Exception {
	redact := func(values []string, show func(string) string) []string {
		values = slices.Clone(values)
		for i, value := range values {
			values[i] = show(value)
		}
		return values
	}
	x.Actors = redact(x.Actors, b.policy.Identity)
	x.Objects = redact(x.Objects, b.policy.Text)
	x.Networks = redact(x.Networks, b.policy.Network)
	return &x
}

func (x Exception) cells() []string {
	var notes []string
	if x.Ended {
		notes = append(notes, "has ended")
	}
	if x.Events == 0 {
		notes = append(notes, "matches nothing")
	}
	return []string{strconv.Itoa(x.Number), text.Count(x.Events), strings.Join(notes, ", "), strings.Join(x.Rules, ", "), x.Covers, x.Reason}
}
