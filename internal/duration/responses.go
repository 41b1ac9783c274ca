package duration

import (
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

const (
	responsesTable ledger.Table = "responses"

	maxResponses        = 1 << 16
	responsesPerSegment = 1 << 10
	responseSegments    = maxResponses / responsesPerSegment
	// Request ids are not unique, so a search among equal ids stops after this many.
	maxPerID = 64
)

// responses is a ring of the latest events that have a status. Any of them
// could answer a request that is yet to be read, and keeping
// them all would cost more than the rest of the ledger.
type responses struct {
	ring    [maxResponses]response
	total   int64 // ever added; entry n is at n % maxResponses
	unsaved [responseSegments]bool

	// These are hash chains over the ring. They hold entry numbers plus one, so that 0 ends a chain.
	newest, older [maxResponses]int64
	chained       int64
}

type response struct {
	id             uint64 // 0 once it is taken
	millis, status int64
}

func loadResponses(tx *ledger.Tx) *responses {
	rs := &responses{}
	for key, v := range tx.From(responsesTable, "") {
		rs.total = max(rs.total, v.Int())
		for i, millis := ledger.KeyNumber(key)*responsesPerSegment, int64(0); v.More(); i++ {
			millis += v.Int()
			rs.ring[i%maxResponses] = response{v.Word(), millis, v.Int()}
		}
	}
	return rs
}

func (rs *responses) add(r response) {
	at := rs.total % maxResponses
	rs.total++
	rs.ring[at] = r
	rs.unsaved[at/responsesPerSegment] = true
}

// chain indexes the entries added since its last call. It is lazy because many accounts have no long requests.
func (rs *responses) chain() {
	rs.chained = max(rs.chained, rs.total-maxResponses)
	for ; rs.chained < rs.total; rs.chained++ {
		at := rs.chained % maxResponses
		head := &rs.newest[rs.ring[at].id%maxResponses]
		rs.older[at] = *head
		*head = rs.chained + 1
	}
}

// take removes and returns the first response with the id that followed millis.
func (rs *responses) take(id uint64, millis int64) (r response, found bool) {
	rs.chain()
	best, bestAt := longestRequest.Milliseconds(), int64(0)
	for n, probes := rs.newest[id%maxResponses], 0; n > max(0, rs.total-maxResponses) && probes < maxPerID; probes++ {
		at := (n - 1) % maxResponses
		if gap := rs.ring[at].millis - millis; rs.ring[at].id == id && gap >= 0 && gap <= best {
			r, found = rs.ring[at], true
			best, bestAt = gap, at
		}
		n = rs.older[at]
	}
	if found {
		rs.ring[bestAt].id = 0
		rs.unsaved[bestAt/responsesPerSegment] = true
	}
	return r, found
}

func (rs *responses) save(changes *ledger.Changes) {
	var v ledger.Writer
	for segment := range int64(responseSegments) {
		if !rs.unsaved[segment] {
			continue
		}
		rs.unsaved[segment] = false
		v = v[:0]
		v.Int(rs.total)
		var previous int64
		for _, r := range rs.ring[segment*responsesPerSegment : min((segment+1)*responsesPerSegment, rs.total)] {
			v.Int(r.millis - previous)
			v.Word(r.id)
			v.Int(r.status)
			previous = r.millis
		}
		changes.Put(responsesTable, ledger.Key(segment), v)
	}
}
