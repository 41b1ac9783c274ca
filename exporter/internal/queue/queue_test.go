package queue

import (
	"fmt"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// words is a Queue whose entries have a word in each of two tables.
type words struct {
	*Queue[string]
	t *testing.T
}

func load(t *testing.T, state *ledger.Ledger) (w words) {
	describe := func(_ string, value *ledger.Reader) Entry[string] {
		word := value.Text()
		return Entry[string]{Items: 1, Bytes: int64(len(word)), Note: word}
	}
	Must(t, state.View(func(tx *ledger.Tx) { w = words{Load(state, tx, describe, "index", "content"), t} }))
	return w
}

func (w words) add(word string) {
	var value ledger.Writer
	value.String(word)
	w.Add(Entry[string]{Items: 1, Bytes: int64(len(word)), Note: word}, value, value)
}

func (w words) write() (publish func()) {
	var changes ledger.Changes
	publish = w.Save(&changes)
	Must(w.t, w.ledger.Update(func(tx *ledger.Tx) { tx.Apply(&changes) }))
	return publish
}

func (w words) expect(when, want string) {
	w.t.Helper()
	got := fmt.Sprint(w.Size())
	for _, e := range w.Entries() {
		got += " " + e.Note
	}
	Equal(w.t, when, got, want)
}

func TestEntriesShowOnceCommittedAndOutlastARestart(t *testing.T) {
	state, err := ledger.Temporary()
	Must(t, err)
	q := load(t, state)
	q.add("one")
	q.add("three")
	publish := q.write()
	q.add("late")
	q.expect("before the commit is published", "0 0")
	Equal(t, "all bytes", q.TotalBytes(), 12)
	Equal(t, "news", q.Wait(t.Context(), 0), false)
	publish()
	q.expect("afterwards", "2 8 one three")
	Equal(t, "the sender is woken", q.Wait(t.Context(), 1<<60), true)
	Equal(t, "and only once", q.Wait(t.Context(), 0), false)

	before := q.Entries()
	Must(t, q.Remove(before[:1], &ledger.Changes{}))
	Equal(t, "an earlier list", before[0].Note, "one")
	q = load(t, state)
	q.add("four")
	q.write()()
	load(t, state).expect("after two restarts", "2 9 three four")
	Must(t, state.View(func(tx *ledger.Tx) {
		Equal(t, "the removed content is there", tx.Get("content", before[0].Key, func(*ledger.Reader) {}), false)
	}))

	Must(t, state.Close())
	Equal(t, "a removal fails", q.Remove(q.Entries(), &ledger.Changes{}) != nil, true)
	q.expect("after that", "2 9 three four")
}
