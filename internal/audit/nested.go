package audit

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
)

var nestedNames = map[field]string{
	fieldProperties: "properties", fieldIdentity: "the identity", fieldResponse: "the response", fieldParams: "the request parameters",
}

// nested reads a field that holds further fields, as an object or as JSON text in a string.
func (d *Decoder) nested(s string, i int, f field, depth int) (int, jsonscan.Status) {
	if f == fieldRecords {
		if i < len(s) && s[i] == '[' {
			d.fault = &Fault{Reason: InvalidJSON, Cause: "a list of records stands where one record belongs"}
		}
		return jsonscan.Value(s, i, depth)
	}
	if opens(s, i, f) {
		return d.members(s, i, f, depth+1)
	}
	inner, end, st := d.scalar(s, i, depth)
	if inner = strings.TrimSpace(inner); st == jsonscan.OK && inner != "" && inner != "null" {
		d.embedded(inner, f, depth+1)
	}
	return end, st
}

func opens(s string, i int, f field) bool {
	return i < len(s) && (s[i] == '{' || s[i] == '[' && f == fieldParams)
}

func (d *Decoder) members(s string, i int, f field, depth int) (int, jsonscan.Status) {
	switch f {
	case fieldIdentity:
		return d.object(s, i, inIdentity, depth)
	case fieldResponse:
		return d.object(s, i, inResponse, depth)
	case fieldParams:
		return d.params(s, i, depth)
	default:
		return d.object(s, i, inRecord, depth)
	}
}

// embedded reads JSON text. Databricks cuts long values, so a cut is no fault
// as long as it cannot hide the status.
func (d *Decoder) embedded(s string, f field, depth int) {
	if opens(s, 0, f) {
		end, st := d.members(s, 0, f, depth)
		cut := st == jsonscan.Short || st == jsonscan.Invalid && strings.HasSuffix(s, "truncated")
		if st == jsonscan.OK && end == len(s) || cut && (f == fieldParams || f == fieldResponse && d.values[fieldStatus] != "") {
			return
		}
	} else if f == fieldIdentity && !strings.ContainsAny(s, "[(=") {
		d.values[fieldEmail] = s
		return
	}
	d.fault = &Fault{Reason: BadValue, Cause: nestedNames[f] + " must be a JSON object; in SQL, export it with to_json()"}
}

// params reads a map written as an object or as [["key","value"],...].
func (d *Decoder) params(s string, i, depth int) (int, jsonscan.Status) {
	if depth > jsonscan.MaxDepth {
		return i, jsonscan.TooDeep
	}
	if s[i] == '[' {
		return d.paramPairs(s, i, depth)
	}
	i, more := jsonscan.Enter(s, i)
	for more {
		name, plain, next, st := jsonscan.Key(s, i)
		if st != jsonscan.OK {
			return next, st
		}
		value, escaped, end, st := lazy(s, next, depth)
		if i = end; st != jsonscan.OK {
			return i, st
		} else if !plain {
			name = d.arena.unquote(name)
		}
		d.arena.addParam(name, value, escaped)
		if i, more, st = jsonscan.Next(s, i, '}'); st != jsonscan.OK {
			return i, st
		}
	}
	return i, jsonscan.OK
}

func (d *Decoder) paramPairs(s string, i, depth int) (int, jsonscan.Status) {
	i, more := jsonscan.Enter(s, i)
	for more {
		end, st := jsonscan.Value(s, i, depth)
		if st != jsonscan.OK {
			return end, st
		}
		if !d.paramPair(s[i:end]) {
			d.fault = &Fault{Reason: BadValue, Cause: `the request parameters must be an object or a list of ["key","value"] pairs`}
		}
		if i, more, st = jsonscan.Next(s, end, ']'); st != jsonscan.OK {
			return i, st
		}
	}
	return i, jsonscan.OK
}

// paramPair reads s, which is valid JSON, and reports whether it is a pair.
func (d *Decoder) paramPair(s string) bool {
	if s[0] != '[' {
		return false
	}
	i, more := jsonscan.Enter(s, 0)
	if !more {
		return false
	}
	name, i, _ := d.scalar(s, i, 0)
	if i, more, _ = jsonscan.Next(s, i, ']'); !more {
		return false
	}
	value, escaped, i, _ := lazy(s, i, 0)
	d.arena.addParam(name, value, escaped)
	_, more, _ = jsonscan.Next(s, i, ']')
	return !more
}
