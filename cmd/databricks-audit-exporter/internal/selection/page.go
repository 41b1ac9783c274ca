package selection

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/spill"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/names"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const (
	pageEvents = 1000
	pageBytes  = 4 << 20
)

// Page is a run of events in a compact form. It owns its memory, so it can go to another goroutine.
type Page struct {
	records []byte
	ends    []int
	names   *names.Resolver // names bare ids as the events are read; nil for none
}

// NewPageLike returns an empty Page with room for as much as other holds.
func NewPageLike(other *Page) *Page {
	return &Page{records: make([]byte, 0, len(other.records)+len(other.records)/8), ends: make([]int, 0, len(other.ends))}
}

// Add appends a copy of the event.
func (p *Page) Add(e *audit.Event) {
	p.records = table.AppendBinary(p.records, e)
	p.ends = append(p.ends, len(p.records))
}

func (p *Page) addRecord(record []byte) {
	p.records = append(p.records, record...)
	p.ends = append(p.ends, len(p.records))
}

func (p *Page) full() bool { return len(p.ends) >= pageEvents || len(p.records) >= pageBytes }

// Each visits the events in order. An event is valid only during its visit.
func (p *Page) Each(visit func(*audit.Event) error) error {
	var e audit.Event
	start := 0
	for _, end := range p.ends {
		if err := parseRecord(p.records[start:end], &e); err != nil {
			return err
		}
		if p.names != nil {
			p.names.Name(&e)
		}
		if err := visit(&e); err != nil {
			return err
		}
		start = end
	}
	return nil
}

func parseRecord(record []byte, e *audit.Event) error {
	if err := table.ParseBinary(text.View(record), e); err != nil {
		return fmt.Errorf("an event did not survive sorting: %w", err)
	}
	return nil
}

// waitingEvents sorts events by time. Ties go by fingerprint, so that the output does not depend on which file was read first.
type waitingEvents struct {
	spill.Sorter
	latest time.Time
	record []byte
}

func (w *waitingEvents) add(e *audit.Event) error {
	var key [16]byte
	binary.BigEndian.PutUint64(key[:], uint64(e.Time.UnixMicro()))
	binary.BigEndian.PutUint64(key[8:], e.Fingerprint.Lo)
	if e.Time.After(w.latest) {
		w.latest = e.Time
	}
	w.record = table.AppendBinary(w.record[:0], e)
	return w.Add(key[:], w.record)
}
