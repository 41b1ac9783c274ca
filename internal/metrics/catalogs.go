package metrics

import (
	"net/http"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const catalogsTable ledger.Table = "catalogs"

// knownCatalogs holds the catalogs that some event has shown to exist. Only
// they get a label value, since a typing mistake would take a series for good.
type knownCatalogs struct {
	names   map[string]bool
	unsaved []string
	limit   int
}

// These are Databricks' own status codes.
const (
	invalidParameter = 1000
	endpointNotFound = 1001
	malformedRequest = 1002
	resourceNotFound = 3002
)

// mayBeMistyped reports whether the request failed as not found or invalid.
func mayBeMistyped(e *audit.Event) bool {
	switch e.StatusCode {
	case http.StatusBadRequest, http.StatusNotFound, http.StatusGone, http.StatusRequestURITooLong, http.StatusUnprocessableEntity,
		invalidParameter, endpointNotFound, malformedRequest, resourceNotFound:
		return true
	}
	return false
}

// isPlaceholder reports whether a value of the catalog label is no catalog's name.
func isPlaceholder(catalog string) bool {
	return catalog == "" || catalog == audit.None || catalog == audit.Unknown || catalog == audit.Other
}

// learn notes the catalog of an event that shows it to exist.
func (k *knownCatalogs) learn(e *audit.Event) {
	name := e.Securable.Catalog
	if isPlaceholder(name) || mayBeMistyped(e) || k.names[name] || len(k.names) >= k.limit {
		return
	}
	name = strings.Clone(name)
	k.names[name] = true
	k.unsaved = append(k.unsaved, name)
}

// label returns the value of the catalog label for e.
func (k *knownCatalogs) label(e *audit.Event) string {
	name := e.Securable.Catalog
	if mayBeMistyped(e) && !isPlaceholder(name) && !k.names[name] {
		return audit.Unknown
	}
	return name
}

// loadCatalogs reads the known catalogs. A format 1 ledger has no list of them, and may have
// series of mistyped ones. Those stay, since no counter falls, but no longer use up the cap.
func (r *Registry) loadCatalogs(tx *ledger.Tx) {
	names := map[string]bool{}
	for name := range tx.From(catalogsTable, "") {
		names[name] = true
	}
	f := r.families[SecurableEvents]
	catalog, outcome := slices.Index(f.Labels, "catalog"), slices.Index(f.Labels, "outcome")
	for _, s := range f.series {
		if labels := s.labels(); labels[outcome] != audit.Error {
			names[labels[catalog]] = true
		}
	}
	for _, s := range f.series {
		if name := s.labels()[catalog]; !isPlaceholder(name) && !names[name] {
			f.exempt++
		}
	}
	r.catalogs = knownCatalogs{names: names, limit: r.opts.MaxSeries}
}

func (k *knownCatalogs) save(changes *ledger.Changes) {
	for _, name := range k.unsaved {
		changes.Put(catalogsTable, name, nil)
	}
	k.unsaved = nil
}
