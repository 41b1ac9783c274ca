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
	// Brief reads only who did what to which object, and leaves out the parameters and other details.
	Brief bool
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
		columns, err := g.openEventColumns(rows, q.Brief)
		if err != nil {
			return err
		}
		for batch := range slices.Chunk(rows, batchSize) {
			events, err := columns.read(batch)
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

	fields []eventField
	texts  []*columnReader // of the fields

	paramKeys, paramValues *columnReader // nil in a brief read
}

func (g *groupReader) openEventColumns(rows []int, brief bool) (*eventColumns, error) {
	c := &eventColumns{}
	paths := []Path{timePath, uidPath, statusPath, MoreSecurablesPath}
	targets := []**columnReader{&c.times, &c.uids, &c.statuses, &c.moreSecurables}
	if !brief {
		paths = append(paths, paramKeyPath, paramValuePath)
		targets = append(targets, &c.paramKeys, &c.paramValues)
	}
	for _, f := range eventFields {
		if f.stored != nil && (f.brief || !brief) {
			c.fields = append(c.fields, f)
			paths = append(paths, Path(f.path()))
		}
	}
	columns, err := g.open(rows, paths...)
	if err != nil {
		return nil, err
	}
	for i, target := range targets {
		*target = columns[i]
	}
	c.texts = columns[len(targets):]
	return c, nil
}

func (c *eventColumns) read(rows []int) ([]pipeline.Event, error) {
	events := make([]pipeline.Event, len(rows))
	for n, f := range c.fields {
		for i, row := range rows {
			*f.stored(&events[i].Event) = c.texts[n].text(row)
		}
	}
	const usualParams = 6
	params := make(audit.Params, 0, usualParams*len(rows))
	for i, row := range rows {
		e := &events[i].Event
		e.Dialect = "table"
		e.Time = time.UnixMicro(c.times.micros(row)).UTC()
		c.readStatus(row, e)
		uid := c.uids.text(row)
		fingerprint, ok := ParseUID(uid)
		if !ok && c.uids.err == nil {
			return nil, fmt.Errorf("the record_uid of row %d is not 32 hexadecimal digits", row+1)
		}
		e.Fingerprint = fingerprint
		if err := parseMoreSecurables(c.moreSecurables.text(row), e); err != nil {
			return nil, fmt.Errorf("more_securables of row %d: %w", row+1, err)
		}
		start := len(params)
		params = c.appendParams(params, row)
		e.Params = slices.Clip(params[start:])
	}
	return events, nil
}

func (c *eventColumns) readStatus(row int, e *audit.Event) {
	e.Status = audit.None
	if position := c.statuses.position(row); position != null {
		e.StatusCode = int(c.statuses.indexes[position])
		e.Status = strconv.Itoa(e.StatusCode)
	}
}

func (c *eventColumns) appendParams(params audit.Params, row int) audit.Params {
	if c.paramKeys == nil {
		return params
	}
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
