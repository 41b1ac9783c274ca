// Package table writes events as rows: the columns of an export, and their file formats.
package table

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
)

// eventField is a column of an exported event, or a member of one. Every format is made from the list of these.
type eventField struct {
	field
	// stored is set if the field is one of the Event's strings, as it is.
	stored func(*audit.Event) *string
	detail bool // a brief read leaves that string out
	// Any other field has a Parquet cell, and either a text or a JSON value.
	cell, json func([]byte, *audit.Event) []byte
	text       func(*audit.Event) string
}

// eventFields are those of system.access.audit, and the exporter's own. New ones go last, because
// scripts may read a CSV file by position. A record with these fields decodes to the same Event.
var eventFields = []eventField{
	{field: field{"account_id", "", wordKind}, detail: true, stored: func(e *audit.Event) *string { return &e.Account }},
	{field: field{"workspace_id", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Workspace }},
	{field: field{"version", "", wordKind}, detail: true, stored: func(e *audit.Event) *string { return &e.Version }},
	{field: field{"event_time", "", timeKind}, text: formatTime, cell: appendEventTime},
	{field: field{"event_date", "", dateKind}, text: formatDate, cell: appendNothing},
	{field: field{"source_ip_address", "", keyKind}, stored: func(e *audit.Event) *string { return &e.Address }},
	{field: field{"user_agent", "", wordKind}, stored: func(e *audit.Event) *string { return &e.UserAgent }},
	{field: field{"session_id", "", keyKind}, stored: func(e *audit.Event) *string { return &e.Session }},
	{field: field{"user_identity", "email", wordKind}, stored: func(e *audit.Event) *string { return &e.Email }},
	{field: field{"user_identity", "subject_name", wordKind}, stored: func(e *audit.Event) *string { return &e.Subject }},
	{field: field{"service_name", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Service }},
	{field: field{"action_name", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Action }},
	{field: field{"request_id", "", idKind}, detail: true, stored: func(e *audit.Event) *string { return &e.RequestID }},
	{field: field{"request_params", "", mapKind}, json: appendParams, cell: appendParamCells},
	{field: field{"response", "status_code", intKind}, json: appendStatusJSON, cell: appendStatusCode},
	{field: field{"response", "error_message", textKind}, detail: true, stored: func(e *audit.Event) *string { return &e.ErrorMessage }},
	{field: field{"response", "result", textKind}, detail: true, stored: func(e *audit.Event) *string { return &e.Result }},
	{field: field{"audit_level", "", wordKind}, detail: true, stored: func(e *audit.Event) *string { return &e.Level }},
	{field: field{"event_id", "", idKind}, detail: true, stored: func(e *audit.Event) *string { return &e.ID }},
	{field: field{"record_uid", "", idKind}, text: formatUID, cell: appendUID},
	{field: field{"actor", "", keyKind}, stored: func(e *audit.Event) *string { return &e.Actor }},
	{field: field{"user_class", "", wordKind}, stored: func(e *audit.Event) *string { return &e.UserClass }},
	{field: field{"outcome", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Outcome }},
	{field: field{"securable_type", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Securable.Type }},
	{field: field{"securable_name", "", keyKind}, stored: func(e *audit.Event) *string { return &e.Securable.Name }},
	{field: field{"catalog", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Securable.Catalog }},
	{field: field{"operation", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Securable.Operation }},
	{field: field{"identity_metadata", "run_by", wordKind}, stored: func(e *audit.Event) *string { return &e.RunBy }},
	{field: field{"identity_metadata", "run_as", wordKind}, stored: func(e *audit.Event) *string { return &e.RunAs }},
	{field: field{"identity_metadata", "acting_resource_type", wordKind}, stored: func(e *audit.Event) *string { return &e.ActingResourceType }},
	{field: field{"securable_id", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Securable.ID }},
	{field: field{"more_securables", "", wordKind}, text: MoreSecurables, cell: appendMoreSecurables},
	{field: field{"target_type", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Target.Type }},
	{field: field{"target_name", "", wordKind}, stored: func(e *audit.Event) *string { return &e.Target.Name }},
	{field: field{"token_id", "", keyKind}, stored: func(e *audit.Event) *string { return &e.TokenID }},
}

// column is one field, or the members of a struct.
type column []eventField

var columns = func() (all []column) {
	for _, f := range eventFields {
		if last := len(all) - 1; last >= 0 && all[last].name() == f.column {
			all[last] = append(all[last], f)
		} else {
			all = append(all, column{f})
		}
	}
	return all
}()

// ColumnNames returns the columns of an export, in order.
func ColumnNames() (names []string) {
	for _, c := range columns {
		names = append(names, c.name())
	}
	return names
}

func (c column) name() string { return c[0].column }

func (c column) isStruct() bool { return c[0].member != "" }

// isText reports whether the column has a plain value, and not a nested one.
func (c column) isText() bool { return !c.isStruct() && c[0].json == nil }

func (f *eventField) textOf(e *audit.Event) string {
	if f.stored != nil {
		return *f.stored(e)
	}
	return f.text(e)
}

// AppendJSON appends the event as an object with every column.
func AppendJSON(dst []byte, e *audit.Event) []byte {
	for i, c := range columns {
		dst = c.appendJSON(appendKey(dst, i, c.name()), e)
	}
	return append(dst, '}')
}

func (c column) appendJSON(dst []byte, e *audit.Event) []byte {
	if !c.isStruct() {
		return c[0].appendJSON(dst, e)
	}
	for i := range c {
		dst = c[i].appendJSON(appendKey(dst, i, c[i].member), e)
	}
	return append(dst, '}')
}

func (f *eventField) appendJSON(dst []byte, e *audit.Event) []byte {
	if f.json != nil {
		return f.json(dst, e)
	}
	return appendOrNull(dst, f.textOf(e))
}

// appendKey starts the member with that index in its object. The name must need no escapes.
func appendKey(dst []byte, index int, name string) []byte {
	separator := byte(',')
	if index == 0 {
		separator = '{'
	}
	dst = append(dst, separator, '"')
	dst = append(dst, name...)
	return append(dst, '"', ':')
}

func formatTime(e *audit.Event) string { return e.Time.Format(timeLayout(e.Time)) }
func formatDate(e *audit.Event) string { return e.Time.Format(time.DateOnly) }
func formatUID(e *audit.Event) string  { return e.Fingerprint.String() }

// MoreSecurables returns the event's further securables as a JSON list, or "" if it has none.
func MoreSecurables(e *audit.Event) string {
	if len(e.MoreSecurables) == 0 {
		return ""
	}
	list, _ := json.Marshal(e.MoreSecurables) // Strings always marshal.
	return string(list)
}

// parseMoreSecurables is the reverse of MoreSecurables.
func parseMoreSecurables(list string, e *audit.Event) error {
	e.MoreSecurables = nil
	if list == "" {
		return nil
	}
	return json.Unmarshal([]byte(list), &e.MoreSecurables)
}

func timeLayout(t time.Time) string {
	if t.Nanosecond()%1e6 == 0 {
		return "2006-01-02T15:04:05.000Z07:00"
	}
	return time.RFC3339Nano
}

func appendOrNull(dst []byte, s string) []byte {
	if s == "" {
		return append(dst, "null"...)
	}
	return jsonscan.AppendQuoted(dst, s)
}

func appendParams(dst []byte, e *audit.Event) []byte {
	dst = append(dst, '{')
	for i, p := range e.Params {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = jsonscan.AppendQuoted(dst, p.Key)
		dst = append(dst, ':')
		dst = jsonscan.AppendQuoted(dst, p.Value())
	}
	return append(dst, '}')
}

func appendStatusJSON(dst []byte, e *audit.Event) []byte {
	if e.Status == audit.None {
		return append(dst, "null"...)
	}
	return strconv.AppendInt(dst, int64(e.StatusCode), 10)
}
