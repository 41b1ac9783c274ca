package table

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// Events returns the Encoder of the table of events, whose event_date is the name of a file's folder.
func Events() *Encoder[audit.Event] {
	schema := Schema{name: "events", partition: "event_date", id: "record_uid", cluster: "actor"}
	return newEncoder(schema, slices.DeleteFunc(eventSources(), func(s source[audit.Event]) bool { return s.kind == dateKind }))
}

// eventsInOneFile is Events for a file that stands alone: it has event_date, and keeps the order of its rows.
func eventsInOneFile() *Encoder[audit.Event] {
	return newEncoder(Schema{name: "events", id: "record_uid"}, eventSources())
}

func eventSources() (sources []source[audit.Event]) {
	for _, f := range eventFields {
		sources = append(sources, source[audit.Event]{field: f.field, stored: f.stored, encode: f.cell})
	}
	return sources
}

func appendTime(dst []byte, t time.Time) []byte {
	return binary.LittleEndian.AppendUint64(dst, uint64(t.UnixMicro()))
}

func dayOfMicros(micros int64) ingest.Day { return ingest.DayOf(time.UnixMicro(micros)) }

func appendStatusCode(dst []byte, e *audit.Event) []byte {
	if e.Status == audit.None {
		return dst
	}
	return binary.LittleEndian.AppendUint32(dst, uint32(e.StatusCode))
}

// appendParamCells keeps the last of a repeated key, as Params.Get does. Readers refuse a map with two equal keys.
func appendParamCells(dst []byte, e *audit.Event) []byte {
	isLast := func(i int) bool {
		return !slices.ContainsFunc(e.Params[i+1:], func(later audit.Param) bool { return later.Key == e.Params[i].Key })
	}
	const many = 64 // From here on, comparing each key with every other would be slow.
	if len(e.Params) >= many {
		last := make(map[string]int, len(e.Params))
		for i, param := range e.Params {
			last[param.Key] = i
		}
		isLast = func(i int) bool { return last[e.Params[i].Key] == i }
	}
	for i := range e.Params {
		if isLast(i) {
			dst = appendCell(dst, e.Params[i].Key)
			dst = appendCell(dst, e.Params[i].Value())
		}
	}
	return dst
}

func appendEventTime(dst []byte, e *audit.Event) []byte { return appendTime(dst, e.Time) }
func appendNothing(dst []byte, _ *audit.Event) []byte   { return dst }
func appendUID(dst []byte, e *audit.Event) []byte       { return e.Fingerprint.AppendHex(dst) }
func appendMoreSecurables(dst []byte, e *audit.Event) []byte {
	return append(dst, MoreSecurables(e)...)
}
