package duration

import (
	"slices"
	"sync/atomic"
	"time"
	"unique"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/wire"
)

const (
	halvesTable ledger.Table = "halves"
	// Many operations never log their second half, so the oldest make way.
	maxHalves = 50_000
	maxPerID  = 32
)

// half is one of the two events of an operation.
type half struct {
	id     uint64
	millis int64
	opens  bool
	// An opener has the first three; a closer has the status.
	service, action, class, status string

	number int64 // in order of arrival
	gone   bool
}

func halfOf(id uint64, opens bool, e *audit.Event) half {
	if opens {
		return half{id: id, millis: e.Time.UnixMilli(), opens: true, service: e.Service, action: e.Action, class: e.UserClass}
	}
	return half{id: id, millis: e.Time.UnixMilli(), status: e.Status}
}

type halves struct {
	byID  map[uint64][]*half
	queue []*half // by number; gone ones are swept out now and then
	count int

	next, firstUnsaved int64
	deleted            []int64
	committed          atomic.Int64
}

func loadHalves(tx *ledger.Tx) *halves {
	hs := &halves{byID: map[uint64][]*half{}}
	for key, v := range tx.From(halvesTable, "") {
		hs.next = wire.KeyNumber(key)
		hs.add(half{id: v.Word(), millis: v.Int(), opens: v.Bool(), service: v.Text(), action: v.Text(), class: v.Text(), status: v.Text()})
	}
	hs.saved()
	return hs
}

func (hs *halves) add(h half) {
	for _, s := range []*string{&h.service, &h.action, &h.class, &h.status} {
		if *s != "" {
			*s = unique.Make(*s).Value() // a copy, and a shared one
		}
	}
	if same := hs.byID[h.id]; len(same) >= maxPerID {
		hs.remove(same[0])
	}
	for hs.count >= maxHalves {
		hs.remove(hs.queue[0])
		hs.queue = hs.queue[1:]
	}
	if len(hs.queue) > 2*hs.count+1024 {
		hs.queue = slices.DeleteFunc(hs.queue, func(h *half) bool { return h.gone })
	}
	h.number = hs.next
	hs.next++
	hs.count++
	hs.queue, hs.byID[h.id] = append(hs.queue, &h), append(hs.byID[h.id], &h)
}

// take removes and returns the nearest half that completes h.
func (hs *halves) take(h half, longest time.Duration) (nearest *half) {
	best := longest.Milliseconds()
	for _, other := range hs.byID[h.id] {
		gap := h.millis - other.millis
		if h.opens {
			gap = -gap
		}
		if other.opens != h.opens && gap >= 0 && gap <= best {
			nearest, best = other, gap
		}
	}
	if nearest != nil {
		hs.remove(nearest)
	}
	return nearest
}

func (hs *halves) remove(h *half) {
	if h.gone {
		return
	}
	h.gone = true
	hs.count--
	if hs.byID[h.id] = slices.DeleteFunc(hs.byID[h.id], func(other *half) bool { return other == h }); len(hs.byID[h.id]) == 0 {
		delete(hs.byID, h.id)
	}
	if h.number < hs.firstUnsaved {
		hs.deleted = append(hs.deleted, h.number)
	}
}

func (hs *halves) expire(before int64) {
	for _, h := range hs.queue {
		if h.millis < before {
			hs.remove(h)
		}
	}
}

func (hs *halves) save(tx *ledger.Tx) {
	for _, number := range hs.deleted {
		tx.Delete(halvesTable, wire.Key(number))
	}
	first := len(hs.queue)
	for first > 0 && hs.queue[first-1].number >= hs.firstUnsaved {
		first--
	}
	var v wire.Writer
	for _, h := range hs.queue[first:] {
		if h.gone {
			continue
		}
		v = v[:0]
		v.Word(h.id)
		v.Int(h.millis)
		v.Bool(h.opens)
		for _, s := range [...]string{h.service, h.action, h.class, h.status} {
			v.String(s)
		}
		tx.Put(halvesTable, wire.Key(h.number), v)
	}
}

func (hs *halves) saved() {
	hs.firstUnsaved, hs.deleted = hs.next, hs.deleted[:0]
	hs.committed.Store(int64(hs.count))
}
