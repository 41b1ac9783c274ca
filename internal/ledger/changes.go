package ledger

import (
	"encoding/binary"
)

// Changes are writes that are collected first and made later, by Tx.Apply.
type Changes struct{ list []change }

type change struct {
	table  Table
	key    []byte
	stored []byte // nil to delete
}

func put(table Table, key string, value Writer) change {
	// The key and the value share one allocation.
	both := make([]byte, 0, len(key)+len(value)+sumSize)
	both = append(both, key...)
	both = append(both, value...)
	both = binary.LittleEndian.AppendUint32(both, checksum(table, both[:len(key)], value))
	return change{table, both[:len(key):len(key)], both[len(key):]}
}

// Put stores a copy of value.
func (c *Changes) Put(table Table, key string, value Writer) {
	c.list = append(c.list, put(table, key, value))
}

// Delete removes key, if it is there.
func (c *Changes) Delete(table Table, key string) {
	c.list = append(c.list, change{table: table, key: []byte(key)})
}

// Apply makes the changes, in order.
func (tx *Tx) Apply(changes *Changes) {
	for _, c := range changes.list {
		tx.apply(c)
	}
}

// Put stores a copy of value.
func (tx *Tx) Put(table Table, key string, value Writer) { tx.apply(put(table, key, value)) }

// Delete removes key, if it is there.
func (tx *Tx) Delete(table Table, key string) { tx.apply(change{table: table, key: []byte(key)}) }

func (tx *Tx) apply(c change) {
	if c.table != tx.table { // Changes to one table come in runs.
		bucket, err := tx.raw.CreateBucketIfNotExists([]byte(c.table))
		if err != nil {
			tx.Fail(err)
			return
		}
		tx.table, tx.bucket = c.table, bucket
	}
	bucket := tx.bucket
	if bucket.Get(c.key) != nil {
		tx.added--
	}
	if c.stored == nil {
		tx.Fail(bucket.Delete(c.key))
	} else {
		tx.added++
		bucket.FillPercent = 1 // Most tables grow at their end, where a half-full page would never fill.
		tx.Fail(bucket.Put(c.key, c.stored))
	}
}

// storedEntries returns how many entries the ledger must have. Checksums cannot show that a whole entry is gone, and this can.
func (tx *Tx) storedEntries() (n int64) {
	tx.Get(metaTable, "entries", func(r *Reader) { n = r.Int() })
	return n
}

func (tx *Tx) finish() error {
	if tx.added != 0 {
		var value Writer
		value.Int(tx.storedEntries() + tx.added)
		tx.Put(metaTable, "entries", value)
	}
	return tx.err
}
