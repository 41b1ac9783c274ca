package decode

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
)

// holders are the fields that hold further fields, with their names in messages.
var holders = map[field]string{
	fieldProperties: "properties",
	fieldIdentity:   "the identity",
	fieldMetadata:   "the identity metadata",
	fieldResponse:   "the response",
	fieldParams:     "the request parameters",
	fieldRecords:    "the records",
}

// enter reads the object at s[i], which is the value of a holder.
func (d *Decoder) enter(f field, s string, i, depth int) (end int, st jsonscan.Status) {
	switch f {
	case fieldProperties:
		return d.object(&d.recordKeys, s, i, depth)
	case fieldIdentity:
		return d.object(&d.identityKeys, s, i, depth)
	case fieldMetadata:
		return d.object(&d.metadataKeys, s, i, depth)
	case fieldResponse:
		return d.object(&d.responseKeys, s, i, depth)
	case fieldParams:
		return d.params(s, i, depth)
	default:
		return jsonscan.Value(s, i, depth)
	}
}

// params takes the members of the object at s[i] as the request parameters, as far as it is valid.
func (d *Decoder) params(s string, i, depth int) (end int, st jsonscan.Status) {
	if depth >= jsonscan.MaxDepth {
		return i, jsonscan.TooDeep
	}
	d.hasParams = true
	i, more := jsonscan.Enter(s, i)
	for more {
		name, plain, start, st := jsonscan.Key(s, i)
		if st != jsonscan.OK {
			return start, st
		}
		value, kind, end, st := jsonscan.Text(s, start, depth+1)
		if st != jsonscan.OK {
			return end, st
		}
		if !plain {
			name = d.arena.unquote(name)
		}
		d.arena.addParam(name, value, kind)
		i, more, st = jsonscan.Next(s, end, '}')
		if st != jsonscan.OK {
			return i, st
		}
	}
	return i, jsonscan.OK
}

// nested reads a holder whose value is not an object, but text or a list of pairs.
func (d *Decoder) nested(f field, value string, kind jsonscan.Kind, depth int) {
	isList := kind == jsonscan.Container && value[0] == '['
	switch {
	case f == fieldRecords && isList:
		d.fault = &ingest.Fault{Reason: ingest.InvalidJSON, Cause: "a list of records stands where one record belongs"}
	case f == fieldRecords:
	case f == fieldParams && isList:
		d.hasParams = true
		d.paramPairs(value, depth+1)
	default:
		if inner := trim(d.text(value, kind)); !isNull(inner) {
			d.hasParams = d.hasParams || f == fieldParams
			d.embedded(inner, f, depth)
		}
	}
}

// isNull also knows how pandas writes a missing value.
func isNull(s string) bool {
	return s == "" || s == "null" || s == "None" || strings.EqualFold(s, "nan")
}

// embedded reads a holder that is written as JSON text or as a Python literal.
func (d *Decoder) embedded(s string, f field, depth int) {
	if isPython(s) {
		s = d.arena.pythonAsJSON(s)
	}
	end, st := 0, jsonscan.Invalid
	switch {
	case s[0] == '{':
		end, st = d.enter(f, s, 0, depth)
	case s[0] == '[' && f == fieldParams && depth < jsonscan.MaxDepth:
		end, st = d.paramPairs(s, depth+1)
	case f == fieldIdentity && !strings.ContainsAny(s, "[(="):
		d.values[fieldEmail] = s
		return
	}
	// Databricks cuts long values. A cut is no fault, as long as it cannot hide the status.
	isCut := st == jsonscan.Short || st == jsonscan.Invalid && end > 0 && strings.HasSuffix(s, "truncated")
	switch {
	case st == jsonscan.OK && end == len(s):
	case isCut && (f == fieldParams || f == fieldResponse && d.values[fieldStatus] != ""):
	case f == fieldMetadata: // the event is complete without it
	default:
		d.fault = &ingest.Fault{Reason: ingest.BadValue,
			Cause: holders[f] + " must be a JSON object; in SQL, export it with to_json()"}
	}
}

// paramPairs reads a map written as [["key","value"],...] or as [{"key":...,"value":...},...].
func (d *Decoder) paramPairs(s string, depth int) (int, jsonscan.Status) {
	i, more := jsonscan.Enter(s, 0)
	for more {
		end, st := jsonscan.Value(s, i, depth)
		if st != jsonscan.OK {
			return end, st
		}
		if !d.paramPair(s[i:end]) {
			d.fault = &ingest.Fault{Reason: ingest.BadValue,
				Cause: `the request parameters must be an object or a list of ["key","value"] pairs`}
		}
		i, more, st = jsonscan.Next(s, end, ']')
		if st != jsonscan.OK {
			return i, st
		}
	}
	return i, jsonscan.OK
}

// paramPair reads s, which is valid JSON, and reports whether it is a pair.
func (d *Decoder) paramPair(s string) bool {
	if s[0] == '{' {
		key := jsonscan.Lookup(s, "key")
		d.arena.addParam(key, jsonscan.Lookup(s, "value"), jsonscan.Plain)
		return key != ""
	}
	if s[0] != '[' {
		return false
	}
	i, more := jsonscan.Enter(s, 0)
	if !more {
		return false
	}
	key, kind, i, _ := jsonscan.Text(s, i, 0)
	i, more, _ = jsonscan.Next(s, i, ']')
	if !more {
		return false
	}
	key = d.text(key, kind)
	value, kind, i, _ := jsonscan.Text(s, i, 0)
	d.arena.addParam(key, value, kind)
	_, more, _ = jsonscan.Next(s, i, ']')
	return !more
}
