package ledger

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"iter"

	"github.com/zeebo/xxh3"
	bolt "go.etcd.io/bbolt"
)

// Table names a sorted set of keys. It exists from its first Put.
type Table string

// Tx is a transaction. Its first error makes the whole transaction fail, so
// its methods return none.
type Tx struct {
	raw   *bolt.Tx
	err   error
	added int64 // entries added, minus entries deleted

	table  Table // that was changed last
	bucket *bolt.Bucket
}

// Fail makes the transaction fail with err, unless err is nil or it has failed already.
func (tx *Tx) Fail(err error) {
	if tx.err == nil {
		tx.err = err
	}
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

const sumSize = 4

// checksum is needed because bbolt itself checks only its two meta pages.
func checksum(table Table, key, value []byte) uint32 {
	return crc32.Update(crc32.Update(uint32(xxh3.HashString(string(table))), castagnoli, key), castagnoli, value)
}

func (tx *Tx) verified(table Table, key, stored []byte) ([]byte, bool) {
	size := len(stored) - sumSize
	if size < 0 || binary.LittleEndian.Uint32(stored[size:]) != checksum(table, key, stored[:size]) {
		tx.Fail(fmt.Errorf("%w: a checksum in table %q is wrong", ErrDamaged, table))
		return nil, false
	}
	return stored[:size], true
}

func (tx *Tx) check(table Table, r *Reader) {
	if r.Err() != nil {
		tx.Fail(fmt.Errorf("%w: table %q: %w", ErrDamaged, table, r.Err()))
	}
}

// Get calls read with the value of key, and reports whether there is one.
func (tx *Tx) Get(table Table, key string, read func(*Reader)) bool {
	bucket := tx.raw.Bucket([]byte(table))
	if bucket == nil {
		return false
	}
	stored := bucket.Get([]byte(key))
	if stored == nil {
		return false
	}
	value, ok := tx.verified(table, []byte(key), stored)
	if ok {
		r := NewReader(string(value))
		read(r)
		tx.check(table, r)
	}
	return ok
}

// DeleteRange removes the keys from first up to, but not including, limit.
func (tx *Tx) DeleteRange(table Table, first, limit string) {
	var keys []string
	for key := range tx.cursor(table, first) {
		if string(key) >= limit {
			break
		}
		keys = append(keys, string(key))
	}
	for _, key := range keys {
		tx.Delete(table, key)
	}
}

// From yields the entries from key first on, in order. The table must not change meanwhile.
func (tx *Tx) From(table Table, first string) iter.Seq2[string, *Reader] {
	return tx.entries(table, first, "")
}

// Prefix yields the entries whose keys start with prefix, like From.
func (tx *Tx) Prefix(table Table, prefix string) iter.Seq2[string, *Reader] {
	return tx.entries(table, prefix, prefix)
}

func (tx *Tx) entries(table Table, first, prefix string) iter.Seq2[string, *Reader] {
	return func(yield func(string, *Reader) bool) {
		for key, stored := range tx.cursor(table, first) {
			if !bytes.HasPrefix(key, []byte(prefix)) {
				return
			}
			value, ok := tx.verified(table, key, stored)
			if !ok {
				return
			}
			r := NewReader(string(value))
			more := yield(string(key), r)
			tx.check(table, r)
			if !more {
				return
			}
		}
	}
}

func (tx *Tx) cursor(table Table, first string) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, stored []byte) bool) {
		bucket := tx.raw.Bucket([]byte(table))
		if bucket == nil {
			return
		}
		c := bucket.Cursor()
		for key, stored := c.Seek([]byte(first)); key != nil; key, stored = c.Next() {
			if !yield(key, stored) {
				return
			}
		}
	}
}
