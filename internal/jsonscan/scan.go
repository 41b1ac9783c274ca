// Package jsonscan validates and reads JSON text without building a tree.
// It accepts exactly what encoding/json accepts, up to MaxDepth. It imports nothing of this module.
package jsonscan

import (
	"encoding/binary"
	"math/bits"
	"strings"
)

// MaxDepth is how deeply objects and arrays may nest.
const MaxDepth = 100

// Status says how a scan ended. With any status but OK, the index that is
// returned beside it is the position of the fault.
type Status uint8

// The ways a scan can end.
const (
	OK      Status = iota
	Short          // the text ended early; more text could make it valid
	Invalid        // no further text can make it valid
	TooDeep
)

// Space returns the index of the first byte from i on that is not white space.
func Space(s string, i int) int {
	for i < len(s) && s[i] <= ' ' && (s[i] == ' ' || s[i] == '\n' || s[i] == '\r' || s[i] == '\t') {
		i++
	}
	return i
}

const (
	ones  = 0x0101010101010101
	highs = 0x8080808080808080
)

// word returns the eight bytes at s[i:], with the first of them lowest.
func word(s string, i int) uint64 { return binary.LittleEndian.Uint64([]byte(s[i : i+8])) }

// special sets the high bit of each byte of w that is a quote, a backslash, a
// control character or not ASCII. Bits above the lowest one may be set wrongly.
func special(w uint64) uint64 {
	return (((w ^ ones*'"') - ones) | ((w ^ ones*'\\') - ones) | (w - ones*' ') | w) & highs
}

// String scans the string whose opening quote is s[i]. A plain string is
// ASCII without escapes, so its body is its value.
func String(s string, i int) (end int, plain bool, st Status) {
	plain = true
	i++
	for {
		for i+8 <= len(s) {
			if m := special(word(s, i)); m != 0 {
				i += bits.TrailingZeros64(m) >> 3
				break
			}
			i += 8
		}
		if i >= len(s) {
			return len(s), false, Short
		}
		switch c := s[i]; {
		case c == '"':
			return i + 1, plain, OK
		case c == '\\':
			plain = false
			if i+1 < len(s) && escapes[s[i+1]] != 0 {
				i += 2
				continue
			}
			i, st = unicodeEscape(s, i+1)
			if st != OK {
				return i, false, st
			}
		case c < ' ':
			return i, false, Invalid
		default:
			plain = plain && c < 0x80
			i++
		}
	}
}

var escapes = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

func unicodeEscape(s string, i int) (int, Status) {
	for n := range 5 {
		switch {
		case i+n >= len(s):
			return len(s), Short
		case n == 0 && s[i] != 'u', n > 0 && hexDigit(s[i+n]) < 0:
			return i + n, Invalid
		}
	}
	return i + 5, OK
}

// Value scans the value that starts at s[i], inside depth open containers.
func Value(s string, i, depth int) (end int, st Status) {
	if i >= len(s) {
		return len(s), Short
	}
	switch s[i] {
	case '"':
		end, _, st = String(s, i)
		return end, st
	case '{', '[':
		return container(s, i, depth+1)
	case 't':
		return literal(s, i, "true")
	case 'f':
		return literal(s, i, "false")
	case 'n':
		return literal(s, i, "null")
	}
	return number(s, i)
}

func container(s string, i, depth int) (int, Status) {
	if depth > MaxDepth {
		return i, TooDeep
	}
	closer := s[i] + 2 // in ASCII each closing bracket stands two after its opener
	i, more := Enter(s, i)
	for more {
		var st Status
		if closer == '}' {
			_, _, i, st = Key(s, i)
			if st != OK {
				return i, st
			}
		}
		i, st = Value(s, i, depth)
		if st != OK {
			return i, st
		}
		i, more, st = Next(s, i, closer)
		if st != OK {
			return i, st
		}
	}
	return i, OK
}

// Enter steps into the container at s[i]. It returns the start of the first
// member, or the container's end and false when it is empty.
func Enter(s string, i int) (next int, more bool) {
	next = Space(s, i+1)
	if next < len(s) && s[next] == s[i]+2 {
		return next + 1, false
	}
	return next, true
}

// Next steps from the end of a member to the start of the following one, or
// past closer.
func Next(s string, i int, closer byte) (next int, more bool, st Status) {
	i = Space(s, i)
	switch {
	case i >= len(s):
		return i, false, Short
	case s[i] == ',':
		return Space(s, i+1), true, OK
	case s[i] == closer:
		return i + 1, false, OK
	}
	return i, false, Invalid
}

// Key scans a member's name and colon. It returns the name's body, still
// escaped unless plain, and the start of the value.
func Key(s string, i int) (body string, plain bool, next int, st Status) {
	if i >= len(s) || s[i] != '"' {
		return "", false, i, failure(s, i)
	}
	end, plain, st := String(s, i)
	if st != OK {
		return "", false, end, st
	}
	next = Space(s, end)
	if next >= len(s) || s[next] != ':' {
		return "", false, next, failure(s, next)
	}
	return s[i+1 : end-1], plain, Space(s, next+1), OK
}

func failure(s string, i int) Status {
	if i >= len(s) {
		return Short
	}
	return Invalid
}

func literal(s string, i int, want string) (int, Status) {
	for n := range len(want) {
		if i+n >= len(s) || s[i+n] != want[n] {
			return i + n, failure(s, i+n)
		}
	}
	return i + len(want), OK
}

func number(s string, i int) (int, Status) {
	var st Status
	if s[i] == '-' {
		i++
	}
	if i < len(s) && s[i] == '0' {
		i++
	} else {
		i, st = digits(s, i)
		if st != OK {
			return i, st
		}
	}
	if i < len(s) && s[i] == '.' {
		i, st = digits(s, i+1)
		if st != OK {
			return i, st
		}
	}
	if i < len(s) && s[i]|0x20 == 'e' {
		i++
		if i < len(s) && (s[i] == '+' || s[i] == '-') {
			i++
		}
		return digits(s, i)
	}
	return i, OK
}

func digits(s string, i int) (int, Status) {
	start := i
	for i < len(s) && s[i]-'0' <= 9 {
		i++
	}
	if i == start {
		return i, failure(s, i)
	}
	return i, OK
}

// Kind says what Text has found.
type Kind uint8

// The kinds of value.
const (
	Plain     Kind = iota // a string whose body is its value, a number, a boolean, or null, which is empty
	Escaped               // a string whose body needs AppendUnquoted
	Container             // an array or an object
)

// Text scans like Value, and also returns the body of a string, or the text of any other value.
func Text(s string, i, depth int) (value string, kind Kind, end int, st Status) {
	if i < len(s) && s[i] == '"' {
		end, plain, st := String(s, i)
		switch {
		case st != OK:
			return "", Plain, end, st
		case plain:
			return s[i+1 : end-1], Plain, end, OK
		}
		return s[i+1 : end-1], Escaped, end, OK
	}
	if strings.HasPrefix(s[i:], "null") {
		return "", Plain, i + len("null"), OK
	}
	end, st = Value(s, i, depth)
	switch {
	case st != OK:
		return "", Plain, end, st
	case s[i] == '{' || s[i] == '[':
		return s[i:end], Container, end, OK
	}
	return s[i:end], Plain, end, OK
}
