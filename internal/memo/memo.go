// Package memo caches what has been worked out from an event's strings, so
// that the next event with the same strings costs one look-up.
package memo

import (
	"strings"
	"sync"
)

// limit bounds a Cache against input with endless names.
const limit = 1 << 14

// Cache is a map that starts afresh when it is full. The zero Cache is empty. It is for one goroutine.
type Cache[K comparable, V any] struct{ entries map[K]V }

// Get returns the value of key, and whether there is one.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	value, ok := c.entries[key]
	return value, ok
}

// Put stores value. The cache keeps key, so its strings must not be borrowed.
func (c *Cache[K, V]) Put(key K, value V) {
	if c.entries == nil || len(c.entries) >= limit {
		c.entries = map[K]V{}
	}
	c.entries[key] = value
}

// Pair is a key of two strings, such as a service and an action.
type Pair [2]string

// Clone returns a Pair that shares no memory with p.
func (p Pair) Clone() Pair { return Pair{strings.Clone(p[0]), strings.Clone(p[1])} }

// Predicate returns a test that remembers the answers of a slow one. It is safe for concurrent use. It is nil if test is.
func Predicate(test func(string) bool) func(string) bool {
	if test == nil {
		return nil
	}
	var mu sync.Mutex
	var answers Cache[string, bool]
	return func(s string) bool {
		mu.Lock()
		defer mu.Unlock()
		answer, ok := answers.Get(s)
		if !ok {
			answer = test(s)
			answers.Put(strings.Clone(s), answer)
		}
		return answer
	}
}
