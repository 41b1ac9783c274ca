package archive

import (
	"fmt"

	"github.com/klauspost/compress/s2"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/queue"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// The queue is two tables of the ledger with the same keys. The index can be read without touching the rows.
const (
	indexTable   ledger.Table = "archive_index"
	segmentTable ledger.Table = "archive_rows"
)

// tableID is stored in the ledger's keys.
type tableID int64

const (
	eventsTable tableID = iota
	findingsTable
)

// schemas returns the tables' schemas, by tableID.
func schemas() []*table.Schema {
	return []*table.Schema{eventsTable: table.Events().Schema, findingsTable: table.Findings().Schema}
}

// partition is one day of one table.
type partition struct {
	table tableID
	day   ingest.Day
}

// key starts the keys of the partition's segments. Each ends in the segment's sequence number.
func (p partition) key() string { return ledger.Key(int64(p.table), int64(p.day)) }

// entry describes a segment, which is some rows of one partition.
type entry = queue.Entry[partition]

func encodeIndex(e entry) (value ledger.Writer) {
	value.Int(e.Items)
	value.Int(e.Bytes)
	return value
}

func decodeIndex(key string, r *ledger.Reader) entry {
	const numberSize = 8
	p := partition{tableID(ledger.KeyNumber(key)), ingest.Day(ledger.KeyNumber(key[numberSize:]))}
	return entry{Items: r.Int(), Bytes: r.Int(), Note: p}
}

// encodeSegment stores rows, which were compressed with a length before each. It says what their fields are and how they
// were redacted, because the release or the settings may change while they wait.
func encodeSegment(fields []string, provenance table.Provenance, compressed []byte) (value ledger.Writer) {
	for _, list := range [][]string{fields, provenance.Layout, provenance.Commands, provenance.Params, provenance.Pseudonyms} {
		value.Int(int64(len(list)))
		for _, item := range list {
			value.String(item)
		}
	}
	value.Int(int64(len(compressed)))
	return append(value, compressed...)
}

type segment struct {
	fields     []string
	provenance table.Provenance
	compressed string
}

func decodeSegment(r *ledger.Reader) (s segment) {
	p := &s.provenance
	for _, list := range []*[]string{&s.fields, &p.Layout, &p.Commands, &p.Params, &p.Pseudonyms} {
		for n := r.Int(); n > 0 && r.Err() == nil; n-- {
			*list = append(*list, r.Text())
		}
	}
	s.compressed = r.Text()
	return s
}

// addTo adds the segment's rows to a draft of that schema.
func (s segment) addTo(draft *table.Draft, schema *table.Schema) error {
	rows, err := s2.Decode(nil, []byte(s.compressed))
	if err != nil {
		return fmt.Errorf("the rows that wait for the archive are %w: %w", ledger.ErrDamaged, err)
	}
	draft.Describe(s.provenance)
	upgrade := schema.Upgrade(s.fields)
	var row []byte
	for r := ledger.NewReader(string(rows)); r.More(); {
		row = append(row[:0], r.Text()...)
		if err := draft.Add(upgrade(row)); err != nil {
			return err
		}
	}
	return nil
}
