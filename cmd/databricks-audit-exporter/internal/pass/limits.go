package pass

import (
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Limits is what an answer lacks. Its JSON form is part of the report's.
type Limits struct {
	Rejected   int64 `json:"rejected_records"`
	Unreadable int   `json:"unreadable"` // sources and objects
	// Notes say what else limits the answer.
	Notes []string `json:"notes,omitempty"`
}

// Limits returns what could not be read so far, and the lines given to Caveat.
func (p *Pass) Limits() Limits {
	return Limits{Rejected: p.messages.rejected, Unreadable: p.messages.unreadable, Notes: slices.Clone(p.messages.caveats)}
}

// And returns what two steps of one answer lack together.
func (l Limits) And(other Limits) Limits {
	return Limits{l.Rejected + other.Rejected, l.Unreadable + other.Unreadable, slices.Concat(l.Notes, other.Notes)}
}

// Sentences says it for people.
func (l Limits) Sentences() (sentences []string) {
	if l.Rejected > 0 {
		sentences = append(sentences, "Incomplete. Records that could not be read as events: "+text.Count(l.Rejected)+".")
	}
	if l.Unreadable > 0 {
		sentences = append(sentences, "Incomplete. Sources or files that could not be read: "+text.Count(int64(l.Unreadable))+".")
	}
	for _, note := range l.Notes {
		if note[len(note)-1] != '?' {
			note += "."
		}
		sentences = append(sentences, "Note: "+text.Printable(note))
	}
	return sentences
}
