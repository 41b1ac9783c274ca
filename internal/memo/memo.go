// Package memo remembers what has been worked out from a few strings, by their
// hash, so that the next event with the same strings costs one look-up.
package memo

import (
	"hash/maphash"
	"math/bits"
)

// Key stands for some values, within one process. Its seed is random, so no log
// can aim at a collision, and a new Key meets one in a full Table once in 2⁵⁰. The zero Key stands for none.
type Key uint64

var seed = maphash.MakeSeed()

// Of returns the Key of s.
func Of(s string) Key {
	if s == "" {
		return 1 // maphash gives the seed itself
	}
	return Key(maphash.String(seed, s))
}

// And returns the Key of k's values followed by other's. One of the two must
// come from Of. If k stands for none, so does the result, which no Table remembers.
func (k Key) And(other Key) Key {
	if k == 0 {
		return 0
	}
	high, low := bits.Mul64(uint64(k), 0x9e3779b97f4a7c15)
	return Key(high^low) + other
}

// limit bounds a Table against input with endless names.
const limit = 1 << 14

// Table is a cache that starts afresh when it is full. The zero Table is empty. It is for one goroutine.
type Table[T comparable] struct {
	slots []slot[T] // open addressing, at most half in use
	used  int
}

type slot[T comparable] struct {
	key   Key
	value T
}

// Get returns the value of key, or the zero value.
func (t *Table[T]) Get(key Key) (value T) {
	for i, mask := uint(key), uint(len(t.slots)-1); i&mask < uint(len(t.slots)); i++ {
		if s := &t.slots[i&mask]; s.key == key || s.key == 0 {
			return s.value
		}
	}
	return value
}

// Put remembers the value of a key that Get does not know.
func (t *Table[T]) Put(key Key, value T) {
	switch {
	case key == 0:
		return
	case t.used == limit:
		clear(t.slots)
		t.used = 0
	case 2*t.used >= len(t.slots):
		old := t.slots
		t.slots, t.used = make([]slot[T], max(64, 2*len(old))), 0
		for _, s := range old {
			t.Put(s.key, s.value)
		}
	}
	i, mask := uint(key), uint(len(t.slots)-1)
	for t.slots[i&mask].key != 0 {
		i++
	}
	t.slots[i&mask] = slot[T]{key, value}
	t.used++
}
