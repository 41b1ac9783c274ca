//go:build !purego

package jsonscan

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var hasVectors = cpu.X86.HasAVX2 && cpu.X86.HasBMI1

// canFollow reports whether follow may be given s. It loads up to longestStep
// bytes past the end, and ignores them; they must be in the same page of memory.
func canFollow(s string) bool {
	const page = 4096
	last := uintptr(unsafe.Pointer(unsafe.StringData(s))) + uintptr(len(s)) - 1
	return hasVectors && last%page < page-2*longestStep
}

// follow does what the loop in Walk does, 32 bytes at a time, and reports
// whether the object has ended. It stops before anything unusual or wrong: a
// new step, a value that is no string, whole number, null or walked object, or a full list.
//
//go:noescape
func follow(c *cursor, s string, steps *step, places *place) (ended bool)

// byteClasses is for follow: 1 for what may follow a backslash, 2 for a hexadecimal digit.
var byteClasses = func() (classes [256]uint8) { //nolint:unused // the assembly reads it
	for c := range classes {
		if escapes[c] != 0 {
			classes[c] |= 1
		}
		if hexDigit(byte(c)) >= 0 {
			classes[c] |= 2
		}
	}
	return classes
}()
