package decode

import (
	"regexp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// column is what a key of a record means.
type column struct {
	field field
	rank  uint8 // 0 for the field's own name, and otherwise the position among its aliases
}

// holdsText reports whether the column's value goes into a field as it is.
func (c column) holdsText() bool {
	return c.field != noField && c.field != fieldFlatParam && holders[c.field] == ""
}

// lastRank is for a name such as @version, which is a field's name with a log shipper's prefix.
const lastRank = 255

// columns and bareParamNames are keyed by foldColumn.
var columns, bareParamNames = indexColumns()

func indexColumns() (map[string]column, map[string]string) {
	all := map[string]column{}
	for _, d := range dialects {
		for name, f := range d.fields {
			all[foldColumn(name)] = column{field: f}
		}
	}
	for f, names := range aliases {
		for i, name := range names {
			all[foldColumn(name)] = column{field: f, rank: uint8(i + 1)}
		}
	}
	params := map[string]string{}
	for _, name := range bareParams {
		all[foldColumn(name)] = column{field: fieldFlatParam}
		params[foldColumn(name)] = name
	}
	return all, params
}

// foldColumn keeps a leading @ or _, with which log shippers mark the keys that they add.
func foldColumn(name string) string {
	if hasShipperPrefix(name) {
		return name[:1] + text.FoldKey(name)
	}
	return text.FoldKey(name)
}

func hasShipperPrefix(name string) bool { return name != "" && (name[0] == '@' || name[0] == '_') }

var (
	// decoration is what tools add to a column's name: the path of a flattened wrapper, a call of
	// to_json, a time zone, or the suffix with which Log Analytics marks the type of a custom column.
	decoration = regexp.MustCompile(`(?i)^(?:properties[._]|_source\.|result\.|to_json\()|(?:[ _][\[(]?utc[\])]?|\)|_json|_[sdgbt])$`)
	flatParam  = regexp.MustCompile(`(?i)^(?:request[_ ]?params|flattened|params)(?:__|[._ /:]|\[['"]?)(.+?)['"]?\]?$`)
)

func undecorated(name string) string { return decoration.ReplaceAllString(strings.TrimSpace(name), "") }

// lookUp returns what a key of a record means, or the zero column.
func lookUp(name string) column {
	if c, ok := columns[foldColumn(strings.TrimSpace(name))]; ok {
		return c
	}
	name = undecorated(name)
	if c, ok := columns[foldColumn(name)]; ok {
		return c
	}
	if flatParam.MatchString(name) {
		return column{field: fieldFlatParam}
	}
	if c := columns[text.FoldKey(name)]; hasShipperPrefix(name) && c.holdsText() && c.rank == 0 {
		return column{field: c.field, rank: lastRank}
	}
	return column{}
}

// paramName returns the parameter that a column of fieldFlatParam holds.
func paramName(column string) string {
	name := undecorated(column)
	if match := flatParam.FindStringSubmatch(name); match != nil {
		name = match[1]
		if name != strings.ToUpper(name) && !strings.Contains(name, " ") {
			return name // keys that differ only in case are different parameters
		}
	}
	if known, ok := bareParamNames[foldColumn(name)]; ok {
		return known
	}
	return name
}

// memberOf returns a function that tells what a key means inside the identity, its metadata or the response.
func memberOf(fields map[string]field) func(name string) column {
	return func(name string) column { return column{field: fields[text.FoldKey(name)]} }
}

// Shape says what the keys or columns of a record can supply.
type Shape struct {
	Time, Action, Actor, Params bool

	TimeColumn int      // the index of a column with a time
	Unknown    []string // the keys that mean nothing here
}

// ShapeOf returns the Shape of a record with these keys.
func ShapeOf(keys []string) Shape {
	var s Shape
	var hasEventTime, hasOtherAction bool
	for i, key := range keys {
		switch f := lookUp(key).field; f {
		case fieldEventTime, fieldTimestamp, fieldTime, fieldTimeGenerated, fieldOtherTime:
			s.Time = true
			s.TimeColumn = i
			hasEventTime = hasEventTime || f == fieldEventTime
		case fieldAction, fieldOperationName:
			s.Action = true
		case fieldOtherAction:
			hasOtherAction = true
		case fieldProperties:
			s.Action, s.Params = true, true
		case fieldIdentity, fieldEmail, fieldSubject, fieldOtherActor, fieldActor:
			s.Actor = true
		case fieldParams, fieldOtherParams, fieldFlatParam, fieldSecurableName, fieldOtherTable:
			s.Params = true
		case noField:
			if strings.TrimSpace(key) != "" {
				s.Unknown = append(s.Unknown, key)
			}
		default:
		}
	}
	s.Action = s.Action || hasOtherAction && hasEventTime
	return s
}
