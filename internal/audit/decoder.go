package audit

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Arena holds the parts of events that are not slices of their records.
type Arena struct {
	text   []byte
	params []Param
}

// Reset makes the memory reusable, and every event decoded with it invalid.
func (a *Arena) Reset() { a.text, a.params = a.text[:0], a.params[:0] }

func (a *Arena) unquote(body string) string {
	start := len(a.text)
	a.text = jsonscan.AppendUnquoted(a.text, body)
	return text.View(a.text[start:])
}

// addParam sets the fields one by one: copying a Param that was just built stalls the processor.
func (a *Arena) addParam(key, value string, escaped bool) {
	a.params = append(a.params, Param{})
	p := &a.params[len(a.params)-1]
	p.Key, p.value, p.escaped = key, value, escaped
}

// Decoder decodes records in one pass and without allocating. It is for one goroutine.
type Decoder struct {
	classes *Classifier
	keys    map[string]*key
	first   key // its next is the key that records start with
	last    *key
	kinds   map[string]kind
	classOf map[string]string

	resource, resourceName string // the last Azure resource id, and the workspace in it

	// The record in hand.
	arena      *Arena
	values     [scalarFields]string
	dialect    string
	firstParam int
	fault      *Fault
}

// key is what is known of a member name. Records repeat their key order, so
// comparing with next nearly always saves scanning and looking up the name.
type key struct {
	literal string    // with its quotes and colon
	words   [3]uint64 // its start, middle and end
	fields  [scopes]field
	dialect string
	next    *key
}

// startsAt compares by words, which for so few bytes is quicker than a call.
func (k *key) startsAt(s string, i int) bool {
	n := len(k.literal)
	if n < 8 || n > 24 || i+n > len(s) {
		return strings.HasPrefix(s[i:], k.literal)
	}
	return text.Word(s, i) == k.words[0] && text.Word(s, i+n/2-4) == k.words[1] && text.Word(s, i+n-8) == k.words[2]
}

// maxCached bounds each of a Decoder's caches against input with endless names.
const maxCached = 4096

// NewDecoder returns a Decoder. classes may be nil.
func NewDecoder(classes *Classifier) *Decoder {
	return &Decoder{classes: classes, keys: map[string]*key{}, kinds: map[string]kind{}, classOf: map[string]string{}}
}

// Decode reads record, one JSON object with no space around it, into e.
// pathWorkspace is WorkspaceInPath of the file that holds it.
func (d *Decoder) Decode(record, pathWorkspace string, arena *Arena, e *Event) *Fault {
	if record == "" || record[0] != '{' {
		return SyntaxFault(jsonscan.Invalid, 0)
	}
	d.arena, d.last, d.firstParam = arena, &d.first, len(arena.params)
	d.dialect, d.fault = "", nil
	clear(d.values[:])
	end, st := d.object(record, 0, inRecord, 1)
	switch {
	case st != jsonscan.OK:
		return SyntaxFault(st, end)
	case end != len(record):
		return SyntaxFault(jsonscan.Invalid, end)
	case d.fault != nil:
		return d.fault
	}
	return d.normalise(record, pathWorkspace, e)
}

func (d *Decoder) object(s string, i int, in scope, depth int) (int, jsonscan.Status) {
	if depth > jsonscan.MaxDepth {
		return i, jsonscan.TooDeep
	}
	i, more := jsonscan.Enter(s, i)
	for st := jsonscan.OK; more; {
		k := d.last.next
		if k != nil && k.startsAt(s, i) {
			if i += len(k.literal); i < len(s) && s[i] <= ' ' {
				i = jsonscan.Space(s, i)
			}
		} else if k, i, st = d.key(s, i); st != jsonscan.OK {
			return i, st
		}
		d.last = k
		if k.dialect != "" && in == inRecord {
			d.dialect = k.dialect
		}
		switch f := k.fields[in]; {
		case f < scalarFields && i < len(s) && s[i] == '"': // most members, so without the calls of scalar
			start := i + 1
			var plain bool
			if i, plain, st = jsonscan.String(s, i); plain {
				d.values[f] = s[start : i-1]
			} else if st == jsonscan.OK && f != fieldNone {
				d.values[f] = d.arena.unquote(s[start : i-1])
			}
		case f < scalarFields && strings.HasPrefix(s[i:], "null"):
			d.values[f], i = "", i+len("null")
		case f == fieldNone:
			i, st = jsonscan.Value(s, i, depth)
		case f < scalarFields:
			d.values[f], i, st = d.scalar(s, i, depth)
		default:
			i, st = d.nested(s, i, f, depth)
		}
		if st != jsonscan.OK {
			return i, st
		}
		if i+1 < len(s) && s[i] == ',' && s[i+1] == '"' {
			i++
		} else if i, more, st = jsonscan.Next(s, i, '}'); st != jsonscan.OK {
			return i, st
		}
	}
	return i, jsonscan.OK
}

func (d *Decoder) key(s string, i int) (*key, int, jsonscan.Status) {
	body, _, next, st := jsonscan.Key(s, i)
	if st != jsonscan.OK {
		return nil, next, st
	}
	k := d.keys[body]
	if k == nil {
		name := string(jsonscan.AppendUnquoted(nil, body))
		k = &key{literal: `"` + body + `":`, dialect: dialectMarkedBy(name)}
		if n := len(k.literal); n >= 8 {
			k.words = [3]uint64{text.Word(k.literal, 0), text.Word(k.literal, n/2-4), text.Word(k.literal, n-8)}
		}
		for in, fields := range fieldsByScope {
			k.fields[in] = fields[FoldKey(name)]
		}
		if len(body) > MaxLabel || len(d.keys) >= maxCached {
			return k, next, st
		}
		d.keys[k.literal[1:1+len(body)]] = k
	}
	d.last.next = k
	return k, next, st
}

// scalar returns any value as text: a string's content, nothing for null, else its JSON.
func (d *Decoder) scalar(s string, i, depth int) (string, int, jsonscan.Status) {
	value, escaped, end, st := lazy(s, i, depth)
	if escaped {
		value = d.arena.unquote(value)
	}
	return value, end, st
}

// lazy is scalar, except that it leaves a string's escapes in place.
func lazy(s string, i, depth int) (value string, escaped bool, end int, st jsonscan.Status) {
	if i < len(s) && s[i] == '"' {
		end, plain, st := jsonscan.String(s, i)
		if st != jsonscan.OK {
			return "", false, end, st
		}
		return s[i+1 : end-1], !plain, end, st
	}
	if end, st = jsonscan.Value(s, i, depth); st != jsonscan.OK || s[i] == 'n' {
		return "", false, end, st
	} else if s[i] == '{' || s[i] == '[' {
		return strings.ToValidUTF8(s[i:end], "\uFFFD"), false, end, st
	}
	return s[i:end], false, end, st
}
