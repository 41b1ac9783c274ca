// Package queue keeps what waits for an output in the ledger. An entry goes in with the commit that
// counts its events, and leaves after it has been delivered, so a kill loses nothing.
// What to do when a queue grows, and in which order to deliver, is up to each output.
package queue

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// Entry describes what is stored under one key. Note is what the output needs to have at hand.
type Entry[Note comparable] struct {
	Key          string // ends in a rising number
	Items, Bytes int64
	Note         Note
}

// Queue passes entries from the read loop to one sender.
type Queue[Note comparable] struct {
	ledger *ledger.Ledger
	tables []ledger.Table // An entry has a value in each.

	// These belong to the read loop.
	next                      int64
	unsaved                   []Entry[Note]
	values                    [][]ledger.Writer // for each unsaved entry
	unsavedBytes, savingBytes int64

	filled chan struct{} // wakes the sender

	mu           sync.Mutex
	entries      []Entry[Note] // Those that are committed. The slice is only appended to or replaced.
	items, bytes int64
}

// Load returns the Queue in some tables of the ledger. describe reads an entry's value in the first.
func Load[Note comparable](l *ledger.Ledger, tx *ledger.Tx, describe func(key string, value *ledger.Reader) Entry[Note],
	tables ...ledger.Table,
) *Queue[Note] {
	q := &Queue[Note]{ledger: l, tables: tables, filled: make(chan struct{}, 1)}
	for key, value := range tx.From(tables[0], "") {
		e := describe(key, value)
		e.Key = key
		q.Reserve(key)
		q.publish(e)
		if len(q.entries)%256 == 0 {
			tx.ReleaseMemory()
		}
	}
	return q
}

// Reserve keeps new entries from taking the number that ends key.
func (q *Queue[Note]) Reserve(key string) {
	const numberSize = 8
	q.next = max(q.next, ledger.KeyNumber(key[len(key)-numberSize:])+1)
}

// Add queues an entry with the next commit. Its key gets a number appended. It keeps the values, one for each table.
func (q *Queue[Note]) Add(e Entry[Note], values ...ledger.Writer) {
	e.Key += ledger.Key(q.next)
	q.next++
	q.unsaved = append(q.unsaved, e)
	q.values = append(q.values, values)
	q.unsavedBytes += e.Bytes
}

// Unsaved returns how much waits for a commit. It is for the read loop.
func (q *Queue[Note]) Unsaved() (entries int, bytes int64) { return len(q.unsaved), q.unsavedBytes }

// TotalBytes includes what is not committed yet. It is for the read loop.
func (q *Queue[Note]) TotalBytes() int64 {
	_, committed := q.Size()
	return committed + q.savingBytes + q.unsavedBytes
}

// Save adds the new entries to a commit. publish hands them to the sender.
func (q *Queue[Note]) Save(changes *ledger.Changes) (publish func()) {
	saved := q.unsaved
	for i, e := range saved {
		for n, table := range q.tables {
			changes.Put(table, e.Key, q.values[i][n])
		}
	}
	q.savingBytes = q.unsavedBytes
	q.unsaved, q.values, q.unsavedBytes = nil, nil, 0
	return func() {
		q.savingBytes = 0
		if len(saved) == 0 {
			return
		}
		q.publish(saved...)
		select {
		case q.filled <- struct{}{}:
		default:
		}
	}
}

func (q *Queue[Note]) publish(entries ...Entry[Note]) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.entries = append(q.entries, entries...)
	for _, e := range entries {
		q.items += e.Items
		q.bytes += e.Bytes
	}
}

// Entries returns the committed entries, which the caller must not change. Those whose keys
// start alike are in the order in which they were added. Any goroutine may call it.
func (q *Queue[Note]) Entries() []Entry[Note] {
	q.mu.Lock()
	defer q.mu.Unlock()
	return slices.Clip(q.entries)
}

// Size adds up the committed entries. Any goroutine may call it.
func (q *Queue[Note]) Size() (items, bytes int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.items, q.bytes
}

// Wait returns true when there are new entries, and false when d has passed or ctx has ended.
func (q *Queue[Note]) Wait(ctx context.Context, d time.Duration) bool {
	select {
	case <-q.filled:
		return true
	case <-ctx.Done():
	case <-time.After(d):
	}
	return false
}

// Remove deletes entries, and makes the sender's other changes in the same transaction. If it fails, nothing has changed.
func (q *Queue[Note]) Remove(entries []Entry[Note], other *ledger.Changes) error {
	removed := make(map[string]bool, len(entries))
	err := q.ledger.Update(func(tx *ledger.Tx) {
		tx.Apply(other)
		for _, e := range entries {
			removed[e.Key] = true
			for _, table := range q.tables {
				tx.Delete(table, e.Key)
			}
		}
		tx.ReleaseMemory()
	})
	if err != nil {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.entries = slices.DeleteFunc(slices.Clone(q.entries), func(e Entry[Note]) bool { return removed[e.Key] })
	for _, e := range entries {
		q.items -= e.Items
		q.bytes -= e.Bytes
	}
	return nil
}

// Waited returns how long something has been in a queue. The zero time means that nothing waits.
func Waited(since, now time.Time) time.Duration {
	if since.IsZero() {
		return 0
	}
	return max(0, now.Sub(since))
}
