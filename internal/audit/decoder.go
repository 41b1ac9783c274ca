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
	literal string // with its quotes and colon
	fields  [scopes]field
	dialect string
	next    *key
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
	d.values, d.dialect, d.fault = [scalarFields]string{}, "", nil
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
		if k != nil && strings.HasPrefix(s[i:], k.literal) {
			i = jsonscan.Space(s, i+len(k.literal))
		} else if k, i, st = d.key(s, i); st != jsonscan.OK {
			return i, st
		}
		d.last = k
		if k.dialect != "" && in == inRecord {
			d.dialect = k.dialect
		}
		switch f := k.fields[in]; {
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
	p, end, st := lazy(s, i, depth)
	if p.escaped {
		return d.arena.unquote(p.value), end, st
	}
	return p.value, end, st
}

func lazy(s string, i, depth int) (Param, int, jsonscan.Status) {
	if i < len(s) && s[i] == '"' {
		end, plain, st := jsonscan.String(s, i)
		if st != jsonscan.OK {
			return Param{}, end, st
		}
		return Param{value: s[i+1 : end-1], escaped: !plain}, end, st
	}
	end, st := jsonscan.Value(s, i, depth)
	if st != jsonscan.OK || s[i] == 'n' {
		return Param{}, end, st
	}
	if s[i] == '{' || s[i] == '[' {
		return Param{value: strings.ToValidUTF8(s[i:end], "\uFFFD")}, end, st
	}
	return Param{value: s[i:end]}, end, st
}
