package jsonscan

import "slices"

// Scope is a kind of object that a Schema tells apart. The zero Scope is none.
type Scope uint8

// Schema says what the key name means in a scope. A member whose tag is 0 is
// only validated. If its value is an object and inside is a scope, its members are walked too.
type Schema func(in Scope, name string) (tag uint16, inside Scope)

// Kind is the type of a member's value.
type Kind uint8

// The kinds. The assembly knows their numbers.
const (
	Plain     Kind = iota // a string whose body is its value, a number, a boolean, or null, which is empty
	Escaped               // a string whose body needs AppendUnquoted
	Container             // an array, or an object that is not walked
	Entered               // an object whose members follow
)

// Member is one member that a Walker has found, as places in the text.
type Member struct {
	Start, End uint32 // of a string's body, or of another value
	KeyStart   uint32 // of the key's body
	KeyEnd     uint32
	Tag        uint16
	Depth      uint8 // the containers open around the value
	KeyEscaped bool
	Kind       Kind
}

// Walker validates objects and lists their members. Records repeat their keys
// and their order, so it remembers the text that led from one value to the
// next, and compares instead of parsing. It is for one goroutine.
type Walker struct {
	routes
	portable bool // for tests: do without the assembly
}

// NewWalker returns a Walker that knows no route yet.
func NewWalker(schema Schema) *Walker {
	w := &Walker{routes: routes{schema: schema}}
	w.forget()
	return w
}

// cursor is how far a walk has come. The assembly knows its layout.
type cursor struct {
	at, place uint32
	members   []Member
}

// Walk scans the object at the start of s, inside depth open containers, and
// appends its members. After a fault, those before it are there.
func (w *Walker) Walk(members []Member, s string, in Scope, depth int) (_ []Member, end int, st Status) {
	if depth >= MaxDepth {
		return members, 0, TooDeep
	}
	c := cursor{at: 1, place: w.start(in, depth+1), members: members}
	for fast := !w.portable && canFollow(s); ; {
		if len(c.members) == cap(c.members) {
			c.members = slices.Grow(c.members, 32)
		}
		if fast && follow(&c, s, &w.steps[0], &w.places[0]) {
			return c.members, int(c.at), OK
		}
		next, i := w.known(c.place, s[c.at:]), int(c.at)
		if next == nil {
			if next, i, st = w.learn(c.place, s, i); st != OK {
				return c.members, i, st
			}
		}
		if i = int(c.at + next.length); next.last {
			return c.members, i, OK
		} else if i, st = c.take(next, s, Space(s, i)); st != OK {
			return c.members, i, st
		}
	}
}

// take moves past the value at s[i], to which next has led.
func (c *cursor) take(next *step, s string, i int) (end int, st Status) {
	m := Member{KeyStart: c.at + next.keyStart, KeyEnd: c.at + next.keyEnd, Tag: next.tag, Depth: next.depth, KeyEscaped: next.keyEscaped}
	if i < len(s) && s[i] == '{' && next.inside != 0 {
		m.Start, m.End, m.Kind, end, c.place = uint32(i), uint32(i), Entered, i+1, next.inside
	} else {
		var value string
		if value, m.Kind, end, st = Text(s, i, int(next.depth)); st != OK {
			return end, st
		} else if s[i] == '"' {
			i++
		}
		m.Start, m.End, c.place = uint32(i), uint32(i+len(value)), next.after
	}
	if c.at = uint32(end); m.Tag != 0 {
		c.members = append(c.members, m)
	}
	return end, OK
}

// Text is Value that also returns what a Member would span.
func Text(s string, i, depth int) (value string, kind Kind, end int, st Status) {
	if i < len(s) && s[i] == '"' {
		var plain bool
		if end, plain, st = String(s, i); st != OK {
			return "", Plain, end, st
		} else if !plain {
			kind = Escaped
		}
		return s[i+1 : end-1], kind, end, OK
	}
	if end, st = Value(s, i, depth); st != OK || s[i] == 'n' {
		return "", Plain, end, st
	} else if s[i] == '{' || s[i] == '[' {
		kind = Container
	}
	return s[i:end], kind, end, OK
}
