package collector

import (
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/decode"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	sourcesTable ledger.Table = "sources"
	objectsTable ledger.Table = "objects"
)

// sourceState is what the ledger holds about a source.
type sourceState struct {
	since         ingest.Since
	began         time.Time
	firstPassDone bool
	awaitsHistory bool // The first pass found no event; see history.go.
	// floor is the first day that is still listed. It follows the last complete
	// sweep and not the clock, so an outage of any length skips nothing.
	floor ingest.Day

	stored bool // the ledger has this value
}

// from returns the earliest time that is still listed.
func (s sourceState) from() time.Time {
	if floor := s.floor.Start(); floor.After(s.since.Time) {
		return floor
	}
	return s.since.Time
}

func (s sourceState) encode() (w ledger.Writer) {
	w.String(s.since.Text)
	w.Int(s.since.Time.UnixMilli())
	w.Int(s.began.UnixMilli())
	w.Bool(s.firstPassDone)
	w.Int(int64(s.floor))
	w.Bool(s.awaitsHistory)
	return w
}

func decodeSource(r *ledger.Reader) (s sourceState) {
	s.since.Text = r.Text()
	s.since.Time = time.UnixMilli(r.Int()).UTC()
	s.began = time.UnixMilli(r.Int())
	s.firstPassDone = r.Bool()
	s.floor = ingest.Day(r.Int())
	s.awaitsHistory = r.More() && r.Bool() // Format 2 ends before it.
	s.stored = true
	return s
}

func (c *Collector) loadFeed(tx *ledger.Tx, config ingest.Feed) *feed {
	f := &feed{
		Feed: config, c: c, name: config.Source.Name(), order: newDayOrder(), listed: func() {},
		state: sourceState{since: config.Since, began: c.Now()},
	}
	f.stream, _ = config.Source.(ingest.Stream)
	known := tx.Get(sourcesTable, f.name, func(r *ledger.Reader) { f.state = decodeSource(r) })
	switch old := f.state.since; {
	case !known && !c.ledger.Created:
		c.Log.Warn("a new source: unless --since leaves it out, its history shows as one step in the counters, "+
			"and its events from days already past the horizon are rejected; backfill loads history without either",
			"source", f.name)
	case old.Text == config.Since.Text:
	case config.Since.Time.Before(old.Time) && (f.state.firstPassDone || hasObjects(tx, f.name)):
		c.Log.Warn("--since cannot move back once a source has been read; use backfill for earlier history",
			"source", f.name, "since", old.Time)
	default:
		f.state.since = config.Since
		f.state.stored = false
	}
	if !f.state.stored {
		// It is saved with the first events, so that a restart does not work out an age such as 7d again.
		c.unsaved.sources[f.name] = f.state
	}
	c.progress[f.name] = progress{sourceState: f.state}
	f.health = newSourceHealth(f)
	return f
}

// dayRange is the first and last day of an object's events. The zero value has no days.
type dayRange struct{ first, last ingest.Day }

func (r *dayRange) include(d ingest.Day) {
	if d != ingest.NoDay && (r.first == ingest.NoDay || d < r.first) {
		r.first = d
	}
	r.last = max(r.last, d)
}

// objectState is what the ledger holds about a file, a query's result or a partition.
type objectState struct {
	// These are from the listing.
	version, identity string
	size, modified    int64
	day               ingest.Day

	position frame.Position
	cursor   ingest.Cursor // in place of the position, for a partition
	checked  int64         // the offset up to which the bytes were last known to be unchanged
	days     dayRange

	done       bool // this version has been read to its end
	unfinished bool // that end is inside a record
	missing    bool // it is undated, and was not in the last daily sweep

	// These describe the content before the position.
	hasEvents        bool
	badRecords       tally
	dateOrder        decode.DateOrder
	hasAmbiguousDate bool

	rejectScope string // empty if it has never had a bad record
	notAuditLog bool   // it has been rejected as a whole
	withheld    int64  // records that are not events, and have not been counted while it has no event
}

// forgetContent prepares to read the object from its start.
func (s *objectState) forgetContent() {
	s.hasEvents = false
	s.badRecords = nil
	s.dateOrder = 0
	s.hasAmbiguousDate = false
}

func objectKey(source, key string) string { return source + "\x00" + key }

func hasObjects(tx *ledger.Tx, source string) bool {
	for range tx.Prefix(objectsTable, objectKey(source, "")) {
		return true
	}
	return false
}

func loadObject(tx *ledger.Tx, source, key string) (s objectState) {
	tx.Get(objectsTable, objectKey(source, key), func(r *ledger.Reader) { s = decodeObject(r) })
	return s
}

func (s objectState) encode() (w ledger.Writer) {
	p := s.position
	for _, text := range []string{s.version, s.identity, p.Header} {
		w.String(text)
	}
	for _, n := range []int64{s.size, s.modified, p.Offset, p.Line, int64(p.Sum), int64(p.TailSum), int64(p.Nest), int64(p.Skip),
		s.checked, int64(s.day), int64(s.days.first), int64(s.days.last)} {
		w.Int(n)
	}
	for _, flag := range []bool{s.done, s.unfinished, s.hasEvents, s.notAuditLog, s.missing} {
		w.Bool(flag)
	}

	// Format 1 ends here.
	for _, text := range []string{p.Outer, p.Columns, s.cursor.Mark, s.rejectScope} {
		w.String(text)
	}
	w.Int(s.cursor.Offset)
	w.Int(s.withheld)
	w.Int(int64(s.dateOrder))
	w.Bool(s.hasAmbiguousDate)
	if p.Offset == 0 {
		s.badRecords = nil // only a reading that is resumed needs them
	}
	s.badRecords.encode(&w)
	return w
}

func decodeObject(r *ledger.Reader) (s objectState) {
	p := &s.position
	s.version, s.identity, p.Header = r.Text(), r.Text(), r.Text()
	s.size, s.modified = r.Int(), r.Int()
	p.Offset, p.Line = r.Int(), r.Int()
	p.Sum, p.TailSum = uint32(r.Int()), uint32(r.Int())
	p.Nest, p.Skip = frame.Nest(r.Int()), int(r.Int())
	s.checked = r.Int()
	s.day, s.days.first, s.days.last = ingest.Day(r.Int()), ingest.Day(r.Int()), ingest.Day(r.Int())
	s.done, s.unfinished, s.hasEvents, s.notAuditLog, s.missing = r.Bool(), r.Bool(), r.Bool(), r.Bool(), r.Bool()
	if !r.More() {
		return s
	}
	p.Outer, p.Columns, s.cursor.Mark, s.rejectScope = r.Text(), r.Text(), r.Text(), r.Text()
	s.cursor.Offset = r.Int()
	s.withheld = r.Int()
	s.dateOrder = decode.DateOrder(r.Int())
	s.hasAmbiguousDate = r.Bool()
	s.badRecords = decodeTally(r)
	return s
}
