package report

import (
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
)

// countExcepted counts an event that x has left out.
func (b *builder) countExcepted(x *detect.Exception) { b.excepted[x]++ }

// exceptions returns a row for each of the config's exceptions.
func (b *builder) exceptions(all []*detect.Exception) (rows []Exception) {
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
func (b *builder) shownException(x detect.Exception) *detect.Exception {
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

func (x Exception) cells() sheet.Row {
	var notes []string
	if x.Ended {
		notes = append(notes, "has ended")
	}
	if x.Events == 0 {
		notes = append(notes, "matches nothing")
	}
	return sheet.Row{
		sheet.Count(int64(x.Number)), sheet.Count(x.Events), sheet.Text(strings.Join(notes, ", ")),
		sheet.Text(strings.Join(x.Rules, ", ")), sheet.Text(x.Covers), sheet.Text(x.Reason),
	}
}
