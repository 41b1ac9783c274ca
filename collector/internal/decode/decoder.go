// Package decode turns one audit record, in any dialect, into an Event.
package decode

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// Decoder decodes records in one pass. It is for one goroutine.
type Decoder struct {
	worker *pipeline.Worker

	recordKeys, identityKeys, metadataKeys, responseKeys keyTable

	// These caches map values as they were logged to checked label values.
	actions               memo.Cache[memo.Pair, *actionNames]
	workspaces, resources memo.Cache[string, string]

	// The rest describes the current record.
	file       *File
	arena      *Arena
	values     [fieldCount]string
	aliased    []aliasedValue
	flatParams []audit.Param
	names      *actionNames
	firstParam int  // the index in the arena of the record's first parameter
	hasParams  bool // it has a member for all of its parameters, which may be empty
	fault      *ingest.Fault
}

// aliasedValue is a value that was found under an alias.
type aliasedValue struct {
	column
	value string
}

// NewDecoder returns a Decoder.
func NewDecoder(worker *pipeline.Worker) *Decoder {
	return &Decoder{
		worker:       worker,
		recordKeys:   keyTable{columnOf: lookUp},
		identityKeys: keyTable{columnOf: memberOf(identityFields)},
		metadataKeys: keyTable{columnOf: memberOf(metadataFields)},
		responseKeys: keyTable{columnOf: memberOf(responseFields)},
	}
}

// Decode reads record, which is one JSON object with no space around it, into e, and interprets it.
// The event's strings point into the record and the arena.
func (d *Decoder) Decode(record string, file *File, arena *Arena, e *pipeline.Event) *ingest.Fault {
	if record == "" || record[0] != '{' {
		return SyntaxFault(jsonscan.Invalid, 0)
	}
	d.begin(file, arena)
	end, st := d.object(&d.recordKeys, record, 0, 0)
	switch {
	case st != jsonscan.OK:
		return SyntaxFault(st, end)
	case end != len(record):
		return SyntaxFault(jsonscan.Invalid, end)
	}
	d.resolveAliases()
	if !d.hasParams {
		d.useOtherParams()
	}
	switch {
	case isJSONEvent(d.values[fieldRaw]):
		// The fields that Splunk has extracted may be incomplete, so the caller must unwrap the original.
		return &ingest.Fault{Reason: ingest.NotAuditLog, Cause: "not an audit event: its _raw has no actionName or action_name"}
	case d.fault != nil:
		return d.fault
	}
	if fault := d.normalize(record, &e.Event); fault != nil {
		return fault
	}
	e.Kind = d.names.kind
	return nil
}

// isJSONEvent reports whether Splunk's _raw holds the event as JSON, which may follow a prefix such as syslog's.
func isJSONEvent(raw string) bool {
	return raw != "" && (raw[0] == '{' || jsonAfterPrefix.MatchString(raw))
}

var jsonAfterPrefix = regexp.MustCompile(`(?i)[{,]\s*"action_?name"\s*:`)

func (d *Decoder) begin(file *File, arena *Arena) {
	d.file, d.arena = file, arena
	clear(d.values[:])
	d.aliased = d.aliased[:0]
	d.flatParams = d.flatParams[:0]
	d.firstParam = len(arena.params)
	d.hasParams = false
	d.fault = nil
}

// object takes the values of the object at s[i], inside depth open containers, as far as it is valid.
func (d *Decoder) object(keys *keyTable, s string, i, depth int) (end int, st jsonscan.Status) {
	if depth >= jsonscan.MaxDepth {
		return i, jsonscan.TooDeep
	}
	k, i, st := keys.next(&keys.start, s, i)
	for k != nil {
		i, st = d.member(k, s, jsonscan.Space(s, i), depth+1)
		if st != jsonscan.OK {
			break
		}
		k, i, st = keys.next(k, s, i)
	}
	return i, st
}

// member takes the value at s[i], which has the key k.
func (d *Decoder) member(k *key, s string, i, depth int) (end int, st jsonscan.Status) {
	if k.isHolder && strings.HasPrefix(s[i:], "{") {
		return d.enter(k.field, s, i, depth)
	}
	value, kind, end, st := jsonscan.Text(s, i, depth)
	if st != jsonscan.OK || k.field == noField {
		return end, st
	}
	if k.isHolder {
		d.nested(k.field, value, kind, depth)
		return end, st
	}
	if kind != jsonscan.Plain {
		value = d.text(value, kind)
	}
	if k.trimmed {
		value = trim(value)
	}
	switch {
	case k.rank == 0 && k.field != fieldFlatParam:
		d.values[k.field] = value
	case value == "":
	case k.field == fieldFlatParam:
		d.flatParams = append(d.flatParams, audit.NewParam(k.name, value))
	case kind != jsonscan.Container || k.field == fieldOtherParams:
		// An object under a name such as "user" is a log shipper's own, and is ignored.
		d.aliased = append(d.aliased, aliasedValue{k.column, value})
	}
	return end, st
}

// resolveAliases gives each field that has no value the one of its best alias.
func (d *Decoder) resolveAliases() {
	slices.SortStableFunc(d.aliased, func(a, b aliasedValue) int { return cmp.Compare(a.rank, b.rank) })
	for _, alias := range d.aliased {
		if d.values[alias.field] == "" {
			d.values[alias.field] = alias.value
		}
	}
}

// exportedParams are the columns of an export that stand for a parameter in any other file.
var exportedParams = []struct {
	field field
	key   string
}{
	{fieldSecurableType, "securable_type"}, {fieldSecurableName, "securable_full_name"},
	{fieldOperation, "operation"}, {fieldTokenID, "tokenId"},
}

// useOtherParams finds the parameters of a record that has renamed or flattened them.
func (d *Decoder) useOtherParams() {
	if other := d.values[fieldOtherParams]; other != "" {
		d.nested(fieldParams, other, jsonscan.Plain, 1)
		return
	}
	d.arena.params = append(d.arena.params, d.flatParams...)
	if table := d.values[fieldOtherTable]; strings.Contains(table, ".") {
		d.arena.addParam("table_full_name", table, jsonscan.Plain)
	} else if table != "" {
		d.arena.addParam("name", table, jsonscan.Plain) // catalog_name and schema_name may complete it
	}
	for _, param := range exportedParams {
		if value := d.values[param.field]; value != "" && d.values[fieldUID] == "" {
			d.arena.addParam(param.key, value, jsonscan.Plain)
		}
	}
}

// text returns the content of a string, nothing for null, and the JSON of any other value.
func (d *Decoder) text(value string, kind jsonscan.Kind) string {
	switch kind {
	case jsonscan.Escaped:
		return d.arena.unquote(value)
	case jsonscan.Container:
		return validText(value)
	default:
		return value
	}
}

func validText(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }
