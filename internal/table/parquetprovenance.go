package table

import (
	"maps"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// Provenance says how the rows of a Parquet file were made. Files are merged, so each field
// is the sorted set of the values that its rows have. It is kept in the file's footer.
type Provenance struct {
	Layout     []string // the version of the columns and their meaning
	Commands   []string // serve, which also wrote the rows' findings, or events
	Params     []string // the value of --log-params
	Pseudonyms []string // none, or a fingerprint of the key
}

const currentLayout = "2"

// NewProvenance returns the Provenance of rows that the events command redacts with policy.
func NewProvenance(mode privacy.Mode, policy *privacy.Policy) Provenance {
	// The pseudonym of a fixed name tells keys apart, and reveals no more than any other pseudonym.
	const probe = "key-fingerprint@example.com"
	key := policy.Identity(probe)
	if key == probe {
		key = audit.None
	}
	return Provenance{
		Layout:     []string{currentLayout},
		Commands:   []string{"events"},
		Params:     []string{string(mode)},
		Pseudonyms: []string{key},
	}
}

// ProvenanceOf reads a file's footer. The first release wrote nothing there.
func ProvenanceOf(file *parquet.File) Provenance {
	p := Provenance{
		Layout:     []string{"1"},
		Commands:   []string{"events"},
		Params:     []string{audit.Unknown},
		Pseudonyms: []string{audit.Unknown},
	}
	for key, set := range p.sets() {
		if stored, ok := file.Lookup(key); ok {
			*set = strings.Split(stored, ",")
		}
	}
	return p
}

// Current reports whether every row has all of today's columns, with today's meaning.
func (p Provenance) Current() bool { return slices.Equal(p.Layout, []string{currentLayout}) }

// Archived reports whether serve wrote every row, so that the table of findings covers them.
func (p Provenance) Archived() bool { return slices.Equal(p.Commands, []string{"serve"}) }

// AsArchived returns the Provenance of rows whose findings are written beside them.
func (p Provenance) AsArchived() Provenance {
	p.Commands = []string{"serve"}
	return p
}

// sets returns the fields by the keys under which they are stored.
func (p *Provenance) sets() map[string]*[]string {
	return map[string]*[]string{
		"databricks_audit.layout":        &p.Layout,
		"databricks_audit.command":       &p.Commands,
		"databricks_audit.log_params":    &p.Params,
		"databricks_audit.pseudonym_key": &p.Pseudonyms,
	}
}

func (p *Provenance) add(other Provenance) {
	p.Layout = union(p.Layout, other.Layout)
	p.Commands = union(p.Commands, other.Commands)
	p.Params = union(p.Params, other.Params)
	p.Pseudonyms = union(p.Pseudonyms, other.Pseudonyms)
}

func union(a, b []string) []string {
	both := slices.Concat(a, b)
	slices.Sort(both)
	return slices.Compact(both)
}

func (p *Provenance) store(out *parquet.GenericWriter[parquet.Row]) {
	byKey := p.sets()
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		out.SetKeyValueMetadata(key, strings.Join(*byKey[key], ","))
	}
}
