package table

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// Query says which rows to read, and how much of them.
type Query struct {
	Period
	Conditions []Condition // a row must meet them all
	// Brief leaves out the parameters, the response's texts and other details, except in the rows that meet Detailed.
	Brief    bool
	Detailed Condition
	// Spare is optional, and holds batches that are no longer needed, to be filled again.
	Spare chan []pipeline.Event
}

// batchSize is how many events Events hands on at once.
const batchSize = 512

// Events passes the row group's events that match the query to visit, in batches that it may keep.
func (r *Reader) Events(group int, q Query, visit func([]pipeline.Event) error) error {
	var visitErr error // It says nothing about the file.
	err := r.readGroup(group, q.Period, func(g *groupReader, rows []int) (err error) {
		for _, condition := range q.Conditions {
			rows, err = g.keep(rows, condition)
			if err != nil || len(rows) == 0 {
				return err
			}
		}
		columns, err := g.openEventColumns(rows, q)
		if err != nil {
			return err
		}
		for batch := range slices.Chunk(rows, batchSize) {
			events, err := columns.read(batch, q.emptyBatch(len(batch)))
			if err != nil {
				return err
			}
			if err := g.failure(); err != nil {
				return err
			}
			if visitErr = visit(events); visitErr != nil {
				break
			}
		}
		return nil
	})
	return cmp.Or(err, visitErr)
}

// Names calls visit for each event of the row group and period that has both a securable's id and its name.
// The event has only its time, its outcome and those, and is valid only during the call.
func (r *Reader) Names(group int, period Period, visit func(*audit.Event)) error {
	return r.readGroup(group, period, func(g *groupReader, rows []int) error {
		columns, err := g.open(rows, SecurableIDPath, SecurableNamePath, catalogPath, OutcomePath, timePath)
		if err != nil {
			return err
		}
		ids, names, catalogs, outcomes, times := columns[0], columns[1], columns[2], columns[3], columns[4]
		var e audit.Event
		for _, row := range rows {
			if id := ids.text(row); id != "" && names.text(row) != "" {
				e.Securable = audit.Securable{ID: id, Name: names.text(row), Catalog: catalogs.text(row)}
				e.Outcome = outcomes.text(row)
				e.Time = time.UnixMicro(times.micros(row))
				visit(&e)
			}
		}
		return nil
	})
}

// eventColumns are the open columns from which events are put together.
type eventColumns struct {
	times, uids, statuses, moreSecurables *columnReader
	texts                                 []textColumn

	detailedRows           []int // those that are yet to be read
	details                []textColumn
	paramKeys, paramValues *columnReader
}

// textColumn is a column that holds one of an event's strings.
type textColumn struct {
	*columnReader
	field func(*audit.Event) *string
}

func (g *groupReader) openEventColumns(rows []int, q Query) (c *eventColumns, err error) {
	c = &eventColumns{detailedRows: rows}
	var others []*columnReader
	c.texts, others, err = g.openTexts(rows, false, timePath, uidPath, statusPath, MoreSecurablesPath)
	if err != nil {
		return nil, err
	}
	c.times, c.uids, c.statuses, c.moreSecurables = others[0], others[1], others[2], others[3]
	if q.Brief {
		c.detailedRows, err = g.keep(slices.Clone(rows), q.Detailed)
	}
	if err != nil || len(c.detailedRows) == 0 {
		return c, err
	}
	c.details, others, err = g.openTexts(c.detailedRows, true, paramKeyPath, paramValuePath)
	if err != nil {
		return nil, err
	}
	c.paramKeys, c.paramValues = others[0], others[1]
	return c, nil
}

// openTexts opens the strings that are details, or those that are not. It opens some other columns in the same requests.
func (g *groupReader) openTexts(rows []int, details bool, paths ...Path) (texts []textColumn, others []*columnReader, err error) {
	count := len(paths)
	for _, f := range eventFields {
		if f.stored != nil && f.detail == details {
			texts = append(texts, textColumn{field: f.stored})
			paths = append(paths, Path(f.path()))
		}
	}
	columns, err := g.open(rows, paths...)
	if err != nil {
		return nil, nil, err
	}
	for i := range texts {
		texts[i].columnReader = columns[count+i]
	}
	return texts, columns[:count], nil
}

func (q Query) emptyBatch(size int) []pipeline.Event {
	select {
	case events := <-q.Spare:
		if cap(events) >= size {
			clear(events[:size])
			return events[:size]
		}
	default:
	}
	return make([]pipeline.Event, size)
}

func (c *eventColumns) read(rows []int, events []pipeline.Event) ([]pipeline.Event, error) {
	const usualParams = 6
	detailed, _ := slices.BinarySearch(c.detailedRows, rows[len(rows)-1]+1)
	params := make(audit.Params, 0, usualParams*detailed)
	for i, row := range rows {
		e := &events[i].Event
		if err := c.readBrief(row, e); err != nil {
			return nil, err
		}
		if len(c.detailedRows) == 0 || c.detailedRows[0] != row {
			continue
		}
		c.detailedRows = c.detailedRows[1:]
		for _, column := range c.details {
			*column.field(e) = column.text(row)
		}
		start := len(params)
		params = c.appendParams(params, row)
		e.Params = slices.Clip(params[start:])
	}
	return events, nil
}

func (c *eventColumns) readBrief(row int, e *audit.Event) error {
	for _, column := range c.texts {
		*column.field(e) = column.text(row)
	}
	e.Dialect = "table"
	e.Time = time.UnixMicro(c.times.micros(row)).UTC()
	c.readStatus(row, e)
	var ok bool
	e.Fingerprint, ok = ParseUID(c.uids.text(row))
	if !ok && c.uids.err == nil {
		return fmt.Errorf("the record_uid of row %d is not 32 hexadecimal digits", row+1)
	}
	if err := parseMoreSecurables(c.moreSecurables.text(row), e); err != nil {
		return fmt.Errorf("more_securables of row %d: %w", row+1, err)
	}
	return nil
}

func (c *eventColumns) readStatus(row int, e *audit.Event) {
	e.Status = audit.None
	if position := c.statuses.position(row); position != null {
		e.StatusCode = int(c.statuses.indexes[position])
		e.Status = strconv.Itoa(e.StatusCode)
	}
}

func (c *eventColumns) appendParams(params audit.Params, row int) audit.Params {
	keys, values := c.paramKeys.entries(row), c.paramValues.entries(row)
	for i := range min(len(keys), len(values)) {
		if keys[i] != null { // an empty map has one null entry
			params = append(params, audit.NewParam(c.paramKeys.textAt(keys[i]), c.paramValues.textAt(values[i])))
		}
	}
	return params
}

// ParseUID returns the fingerprint that a record_uid spells.
func ParseUID(uid string) (audit.Fingerprint, bool) {
	var raw [16]byte
	if len(uid) != 2*len(raw) {
		return audit.Fingerprint{}, false
	}
	_, err := hex.Decode(raw[:], []byte(uid))
	return audit.Fingerprint{Hi: binary.BigEndian.Uint64(raw[:]), Lo: binary.BigEndian.Uint64(raw[8:])}, err == nil
}
