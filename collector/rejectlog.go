package collector

import (
	"maps"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// rejectsTable maps a source and a reject scope to the bad records that have been counted there.
const rejectsTable ledger.Table = "rejects"

const (
	// maxDistinctRejects bounds the bad records of one file that are told apart.
	maxDistinctRejects = 1024
	// overflowHash stands for all the others, of which only the number is known.
	overflowHash = 0
)

// tally counts bad records by their hash. A file may hold the same bad line many times, and each of them counts.
type tally map[uint64]int64

func (t tally) encode(w *ledger.Writer) {
	w.Int(int64(len(t)))
	for hash, count := range t {
		w.Word(hash)
		w.Int(count)
	}
}

func decodeTally(r *ledger.Reader) (t tally) {
	size := r.Int()
	if size > 0 {
		t = tally{}
	}
	for i := int64(0); i < size && r.Err() == nil; i++ {
		hash := r.Word()
		t[hash] = r.Int()
	}
	return t
}

// rejectLog knows which bad records have been counted, so that reading a file again does not count them again.
type rejectLog struct {
	ledger  *ledger.Ledger
	counted map[string]tally // a cache of rejectsTable
	changed map[string]bool
}

func newRejectLog(l *ledger.Ledger) *rejectLog {
	return &rejectLog{ledger: l, counted: map[string]tally{}, changed: map[string]bool{}}
}

// add reports whether a bad record is new in the scope with this key. inFile tallies the bad records
// above it in its file. The nth copy of a record is new if fewer than n have been counted.
func (l *rejectLog) add(key string, inFile *tally, bad badRecord) (isNew bool, err error) {
	counted, err := l.load(key)
	if err != nil {
		return false, err
	}
	if *inFile == nil {
		*inFile = tally{}
	}
	above := *inFile
	hash := bad.hash
	if above[hash] == 0 && len(above) >= maxDistinctRejects {
		hash = overflowHash
	}
	nth := above[hash] + 1
	if !bad.atEnd {
		above[hash] = nth
	}
	if nth <= counted[hash] {
		return false, nil
	}
	if len(counted) > 2*maxDistinctRejects {
		// Those that are not in this file are most likely from one that has been rotated away.
		maps.DeleteFunc(counted, func(hash uint64, _ int64) bool { return above[hash] == 0 })
	}
	counted[hash] = nth
	l.changed[key] = true
	return true, nil
}

func (l *rejectLog) load(key string) (tally, error) {
	if counted, ok := l.counted[key]; ok {
		return counted, nil
	}
	counted := tally{}
	err := l.ledger.View(func(tx *ledger.Tx) {
		tx.Get(rejectsTable, key, func(r *ledger.Reader) { maps.Copy(counted, decodeTally(r)) })
	})
	l.counted[key] = counted
	return counted, err
}

func (l *rejectLog) save(changes *ledger.Changes) {
	for key := range l.changed {
		var value ledger.Writer
		l.counted[key].encode(&value)
		changes.Put(rejectsTable, key, value)
	}
	clear(l.changed)
}

// trim drops what is saved from the cache. No commit may be under way.
func (l *rejectLog) trim() {
	maps.DeleteFunc(l.counted, func(key string, _ tally) bool { return !l.changed[key] })
}

// dropUnusedRejects deletes the scopes that no object belongs to any more.
func dropUnusedRejects(tx *ledger.Tx, used map[string]bool) {
	var changes ledger.Changes
	for key := range tx.From(rejectsTable, "") {
		if !used[key] {
			changes.Delete(rejectsTable, key)
		}
	}
	tx.Apply(&changes)
}
