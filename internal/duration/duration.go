// Package duration finds how long operations took. Few events say so
// themselves; most durations lie between two events, which may come in either order.
package duration

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// Operation is a finished operation. Its strings may borrow from the event.
type Operation struct {
	Service, Action, UserClass string // of the opening event
	Status                     string // of the closing event
	Seconds                    float64
	End                        time.Time
}

// pairing is a kind of operation that is logged as two actions.
type pairing struct {
	service, opener, closer string
	ids                     []string      // the parameters that can name the operation
	longest                 time.Duration // events further apart belong to different operations
}

const longestRequest = 48 * time.Hour

var clusterID = []string{"cluster_id", "clusterId"}

// A cluster's id comes back at every start, so its two events must be close.
var pairings = []pairing{
	{"databrickssql", "commandSubmit", "commandFinish", []string{"commandId"}, longestRequest},
	{"clusters", "create", "createResult", clusterID, 2 * time.Hour},
	{"clusters", "start", "startResult", clusterID, 2 * time.Hour},
	{"clusters", "restart", "restartResult", clusterID, 2 * time.Hour},
	{"clusters", "resize", "resizeResult", clusterID, 2 * time.Hour},
}

// Tracker pairs the events that open and close operations.
type Tracker struct {
	pending   *pendingOperations
	responses *responses
}

// Timing is how the events of one service and action take part in an operation.
type Timing struct {
	pairing *pairing // nil unless they open or close one
	hash    actionHash
}

// Load returns the Tracker that tx holds.
func Load(tx *ledger.Tx) *Tracker {
	return &Tracker{pending: loadPending(tx), responses: loadResponses(tx)}
}

// Observe returns the operation that e completes, if any.
func (t *Tracker) Observe(e *audit.Event, timing Timing) (Operation, bool) {
	if e.Action == "runCommand" {
		if seconds, err := strconv.ParseFloat(strings.TrimSpace(e.Params.Get("executionTime")), 64); err == nil {
			const longest = 366 * 24 * 60 * 60
			return Operation{e.Service, e.Action, e.UserClass, e.Status, seconds, e.Time}, seconds >= 0 && seconds <= longest
		}
	}
	switch {
	case timing.pairing != nil:
		return t.paired(timing, e)
	case e.RequestID != "":
		return t.request(timing.hash.operationID(e.RequestID), e)
	}
	return Operation{}, false
}

// TimingOf returns the Timing of a service and action.
func TimingOf(service, action string) Timing {
	for i := range pairings {
		if p := &pairings[i]; p.service == service && (p.opener == action || p.closer == action) {
			return Timing{p, hashOf(p.service, p.opener)}
		}
	}
	return Timing{nil, hashOf(service, action)}
}

// actionHash makes the ids of operations, which are part of the state format.
type actionHash struct{ kind, seed uint64 }

func hashOf(service, action string) actionHash {
	kind := xxh3.HashString(action)
	return actionHash{kind, kind + uint64(len(service))<<8 + uint64(service[0])}
}

// operationID returns a hash whose top byte depends on the action alone; see pendingOperations.perAction.
func (h actionHash) operationID(id string) uint64 {
	return max(1, h.kind^xxh3.HashStringSeed(id, h.seed)>>8)
}

func (t *Tracker) paired(timing Timing, e *audit.Event) (Operation, bool) {
	p := timing.pairing
	opens := e.Action == p.opener
	id := cmp.Or(e.Params.First(p.ids...), jsonscan.Lookup(e.Result, p.ids[0]))
	if id == "" || opens && e.Outcome != audit.Success && e.Outcome != audit.None {
		return Operation{}, false // A refused request starts nothing.
	}
	b := boundaryOf(timing.hash.operationID(id), opens, e)
	if other, ok := t.pending.take(b, p.longest); ok {
		return between(b, other), true
	}
	t.pending.add(b)
	return Operation{}, false
}

// request pairs an event without a status with the one that has its request id and a status.
func (t *Tracker) request(id uint64, e *audit.Event) (Operation, bool) {
	if e.Status != audit.None {
		if t.pending.mayHold(id) {
			b := boundaryOf(id, false, e)
			if opener, ok := t.pending.take(b, longestRequest); ok {
				return between(b, opener), true
			}
		}
		t.responses.add(response{id, e.Time.UnixMilli(), int64(e.StatusCode)})
		return Operation{}, false
	}
	b := boundaryOf(id, true, e)
	if r, ok := t.responses.take(b.id, b.millis); ok {
		return between(b, boundary{b.id, r.millis, labels{status: strconv.FormatInt(r.status, 10)}}), true
	}
	t.pending.add(b)
	return Operation{}, false
}

func between(opener, closer boundary) Operation {
	if closer.opens() {
		opener, closer = closer, opener
	}
	return Operation{opener.service, opener.action, opener.class, closer.status,
		float64(closer.millis-opener.millis) / 1000, time.UnixMilli(closer.millis)}
}

// Expire drops the pending operations whose second event can no longer arrive.
func (t *Tracker) Expire(floor time.Time) { t.pending.expire(floor.Add(-longestRequest).UnixMilli()) }

// Save writes what has changed.
func (t *Tracker) Save(changes *ledger.Changes) (publish func()) {
	t.pending.save(changes)
	t.responses.save(changes)
	count := int64(t.pending.count)
	return func() { t.pending.committed.Store(count) }
}

// Unmatched returns how many operations wait for their second event. It is safe for concurrent use.
func (t *Tracker) Unmatched() int64 { return t.pending.committed.Load() }
