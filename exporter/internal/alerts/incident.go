package alerts

import (
	"cmp"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	incidentTable ledger.Table = "alert incidents"
	// incidentLength is how far from an alert a finding on the same actor is taken for a part of the same incident.
	incidentLength = 6 * time.Hour
)

// incidents remembers the gravest recent alert on each actor, so that one incident pages again only if it grows graver.
//
// The rules cannot see to that. Which of a day's findings comes first depends on the order of reading, and findings must not.
type incidents struct {
	pages   map[uint64]page
	unsaved map[uint64]bool
}

type page struct {
	gravity
	time   time.Time // of its finding
	queued time.Time
}

// gravity orders the findings of an incident.
type gravity struct {
	rank  int // of the severity
	score int // that a sum has reached, or 0
}

func gravityOf(f detect.Finding) gravity {
	g := gravity{rank: rank(f.Rule.Severity)}
	if f.Rule.Sum != nil {
		g.score = *f.Rule.Sum.Score
	}
	return g
}

// compare puts the graver first.
func (g gravity) compare(other gravity) int {
	return cmp.Or(cmp.Compare(g.rank, other.rank), cmp.Compare(other.score, g.score))
}

// covers reports whether a page leaves nothing to say of a later finding on its actor.
func (p page) covers(f detect.Finding) bool {
	next := gravityOf(f)
	switch {
	case f.Time.Sub(p.time).Abs() > incidentLength:
		return false
	case f.IsOneChange():
		return p.rank < next.rank // Each such change needs undoing, so only a graver page stands for it.
	case p.score == 0:
		return p.rank <= next.rank
	}
	return p.compare(next) <= 0
}

func loadIncidents(tx *ledger.Tx) incidents {
	all := incidents{pages: map[uint64]page{}, unsaved: map[uint64]bool{}}
	for key, value := range tx.From(incidentTable, "") {
		all.pages[uint64(ledger.KeyNumber(key))] = page{gravity{int(value.Int()), int(value.Int())}, time.UnixMilli(value.Int()), time.UnixMilli(value.Int())}
	}
	return all
}

// admit reports whether a finding is to be sent, and if so remembers it.
func (in incidents) admit(f detect.Finding, now time.Time) bool {
	incident := f.Incident()
	if incident == 0 {
		return true
	}
	if known, ok := in.pages[incident]; ok && known.covers(f) {
		return false
	}
	if !f.IsOneChange() {
		in.pages[incident] = page{gravityOf(f), f.Time, now}
		in.unsaved[incident] = true
	}
	return true
}

// save also forgets the pages that are a day older than a new one.
func (in incidents) save(changes *ledger.Changes) {
	var newest time.Time
	for incident := range in.unsaved {
		p := in.pages[incident]
		var value ledger.Writer
		value.Int(int64(p.rank))
		value.Int(int64(p.score))
		value.Int(p.time.UnixMilli())
		value.Int(p.queued.UnixMilli())
		changes.Put(incidentTable, ledger.Key(int64(incident)), value)
		newest = p.queued
	}
	if len(in.unsaved) == 0 {
		return
	}
	clear(in.unsaved)
	for incident, p := range in.pages {
		if newest.Sub(p.queued) > 24*time.Hour {
			delete(in.pages, incident)
			changes.Delete(incidentTable, ledger.Key(int64(incident)))
		}
	}
}
