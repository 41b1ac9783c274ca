package alerts

import (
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
	rank   int
	time   time.Time // of its finding
	queued time.Time
}

func loadIncidents(tx *ledger.Tx) incidents {
	all := incidents{pages: map[uint64]page{}, unsaved: map[uint64]bool{}}
	for key, value := range tx.From(incidentTable, "") {
		all.pages[uint64(ledger.KeyNumber(key))] = page{int(value.Int()), time.UnixMilli(value.Int()), time.UnixMilli(value.Int())}
	}
	return all
}

// admit reports whether a finding is to be sent, and if so remembers it.
func (in incidents) admit(f detect.Finding, now time.Time) bool {
	incident := f.Incident()
	if incident == 0 {
		return true
	}
	next := page{rank(f.Rule.Severity), f.Time, now}
	if known, ok := in.pages[incident]; ok && known.rank <= next.rank && next.time.Sub(known.time).Abs() <= incidentLength {
		return false
	}
	in.pages[incident] = next
	in.unsaved[incident] = true
	return true
}

// save also forgets the pages that are a day older than a new one.
func (in incidents) save(changes *ledger.Changes) {
	var newest time.Time
	for incident := range in.unsaved {
		p := in.pages[incident]
		var value ledger.Writer
		value.Int(int64(p.rank))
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
