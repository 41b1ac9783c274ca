package jsonscan

import "strings"

const (
	longestStep = 64
	maxChoices  = 16   // of steps from one place
	maxRoutes   = 4096 // steps and places; input with endless names makes them start afresh
)

// step is the text from the end of one value to the next value, such as
// `},"serviceName":`, or to the end of the outermost object. It was valid from
// its place once, so it always is. The assembly knows its layout.
type step struct {
	text   [longestStep]byte
	mask   uint64 // a bit for each byte of text in use
	length uint32

	other         uint32 // the next step from the same place
	after, inside uint32 // the place after the value, and the one within it if it is an object to walk

	keyStart, keyEnd uint32
	tag              uint16
	depth            uint8
	keyEscaped       bool
	last             bool
}

// place is the start of an object, or the end of a value in it. The assembly knows its layout.
type place struct {
	first  uint32 // step
	object uint32 // the place where the object starts
	outer  uint32 // and where the one around that does
	scope  Scope
	depth  uint8
}

// routes holds steps and places by their indexes, in which 0 is none.
type routes struct {
	schema Schema
	steps  []step
	places []place

	starts    map[place]uint32
	keys      map[objectKey]meaning
	outermost [8]uint32 // the last start in each scope
	replaced  int
	unkept    step
}

type objectKey struct {
	object uint32
	body   string
}

type meaning struct {
	tag           uint16
	after, inside uint32
}

func (r *routes) forget() {
	r.steps, r.places = append(r.steps[:0], step{}), append(r.places[:0], place{})
	r.starts, r.keys = map[place]uint32{}, map[objectKey]meaning{}
	r.outermost = [len(r.outermost)]uint32{}
}

func (r *routes) full() bool { return len(r.steps)+len(r.places) >= maxRoutes }

// start returns the place where a walk begins.
func (r *routes) start(in Scope, depth int) uint32 {
	if r.full() {
		r.forget()
	}
	recent := &r.outermost[int(in)%len(r.outermost)]
	if p := &r.places[*recent]; p.scope != in || int(p.depth) != depth {
		*recent = r.enter(0, in, uint8(depth))
	}
	return *recent
}

// enter returns the start of an object. The place after it is that object's too, for keys that get none of their own.
func (r *routes) enter(outer uint32, in Scope, depth uint8) uint32 {
	p := place{outer: outer, scope: in, depth: depth}
	index, ok := r.starts[p]
	if !ok {
		index = uint32(len(r.places))
		r.starts[p], p.object = index, index
		r.places = append(r.places, p, p)
	}
	return index
}

// known returns the step from a place with which s starts, or nil.
func (r *routes) known(from uint32, s string) *step {
	for n := r.places[from].first; n != 0; n = r.steps[n].other {
		if next := &r.steps[n]; int(next.length) <= len(s) && s[:next.length] == string(next.text[:next.length]) {
			return next
		}
	}
	return nil
}

// learn parses the step at s[start:].
func (r *routes) learn(from uint32, s string, start int) (_ *step, i int, st Status) {
	var more bool
	object := r.places[from].object
	if from == object {
		i, more = Enter(s, start-1)
	} else {
		i, more, st = Next(s, start, '}')
	}
	for st == OK && !more && r.places[object].outer != 0 {
		object = r.places[object].outer
		i, more, st = Next(s, i, '}')
	}
	next := step{last: !more, depth: r.places[object].depth}
	if st == OK && more {
		var body string
		var plain bool
		key := i + 1
		if body, plain, i, st = Key(s, i); st == OK {
			m := r.meaning(object, body)
			next.keyStart, next.keyEnd, next.keyEscaped = uint32(key-start), uint32(key+len(body)-start), !plain
			next.tag, next.after, next.inside = m.tag, m.after, m.inside
		}
	}
	if st != OK {
		return nil, i, st
	}
	next.length = uint32(i - start)
	return r.keep(from, next, s[start:i]), i, OK
}

func (r *routes) meaning(object uint32, body string) meaning {
	m, ok := r.keys[objectKey{object, body}]
	if ok {
		return m
	}
	p := r.places[object]
	tag, inside := r.schema(p.scope, string(AppendUnquoted(nil, body)))
	if m = (meaning{tag: tag, after: object + 1}); inside != 0 && p.depth < MaxDepth {
		m.inside = r.enter(object, inside, p.depth+1)
	}
	if len(body) < longestStep && !r.full() {
		p.first, m.after = 0, uint32(len(r.places))
		r.places, r.keys[objectKey{object, strings.Clone(body)}] = append(r.places, p), m
	}
	return m
}

// keep adds a step to its place's. When they are many, each makes way in turn, so those in use come back.
func (r *routes) keep(from uint32, next step, text string) *step {
	if len(text) > longestStep || r.full() {
		r.unkept = next
		return &r.unkept
	}
	next.mask = 1<<copy(next.text[:], text) - 1
	link, choices := &r.places[from].first, 0
	for ; *link != 0; link = &r.steps[*link].other {
		choices++
	}
	if choices < maxChoices {
		*link = uint32(len(r.steps))
		r.steps = append(r.steps, next)
		return &r.steps[len(r.steps)-1]
	}
	old := &r.steps[r.places[from].first]
	for range r.replaced % maxChoices {
		old = &r.steps[old.other]
	}
	r.replaced++
	next.other = old.other
	*old = next
	return old
}
