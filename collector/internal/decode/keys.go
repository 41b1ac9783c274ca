package decode

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
)

// These bound what a keyTable remembers, since a file can have any number of different keys.
const (
	maxKeys        = 4096
	maxStepsPerKey = 8
	longestStep    = 64
)

// keyTable reads the keys of one kind of object. Records repeat their keys in the same order,
// so it remembers the text that has followed each key's value, and compares instead of parsing.
type keyTable struct {
	columnOf func(name string) column
	start    key // stands before an object's first key
	byName   map[string]*key
}

// key is the name of a member, and what it means.
type key struct {
	column
	name     string // of the parameter, if the field is fieldFlatParam
	trimmed  bool   // the space around its value is dropped
	isHolder bool   // its value holds further fields
	steps    []step
}

// step is the text from the end of one value to the start of the next, such as `,"serviceName":`.
// Text that was valid JSON in that place once is always valid there.
type step struct {
	text string
	to   *key // nil if the text ends the object
}

// next reads the key at s[i], which follows the value of previous. It returns
// the start of the key's value, or no key and the end of the object.
func (t *keyTable) next(previous *key, s string, i int) (_ *key, end int, st jsonscan.Status) {
	for _, known := range previous.steps {
		if strings.HasPrefix(s[i:], known.text) {
			return known.to, i + len(known.text), jsonscan.OK
		}
	}
	found, end, st := t.parse(previous, s, i)
	if st == jsonscan.OK && end-i <= longestStep && len(previous.steps) < maxStepsPerKey {
		previous.steps = append(previous.steps, step{strings.Clone(s[i:end]), found})
	}
	return found, end, st
}

// parse is next for text that has not followed previous before.
func (t *keyTable) parse(previous *key, s string, i int) (_ *key, end int, st jsonscan.Status) {
	var more bool
	if previous == &t.start {
		i, more = jsonscan.Enter(s, i)
	} else {
		i, more, st = jsonscan.Next(s, i, '}')
	}
	if !more {
		return nil, i, st
	}
	name, _, end, st := jsonscan.Key(s, i)
	if st != jsonscan.OK {
		return nil, end, st
	}
	return t.lookUp(name), end, st
}

// lookUp returns the key whose name is written like this in JSON.
func (t *keyTable) lookUp(written string) *key {
	if known := t.byName[written]; known != nil {
		return known
	}
	name := string(jsonscan.AppendUnquoted(nil, written))
	c := t.columnOf(name)
	k := &key{column: c, name: name, trimmed: trimmedFields[c.field], isHolder: holders[c.field] != ""}
	if c.field == fieldFlatParam {
		k.name = paramName(name)
	}
	if t.byName == nil || len(t.byName) >= maxKeys {
		t.byName = map[string]*key{}
		t.start = key{}
	}
	if len(written) <= longestStep {
		t.byName[strings.Clone(written)] = k
	}
	return k
}
