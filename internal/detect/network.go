package detect

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/origin"
)

// A notebook's token can be stolen and used from anywhere. So a network counts as
// Databricks' own only after this many actors' compute has logged in from it, on this many days.
const trustActors, trustDays = 3, 3

// computeNetwork is a public network from which compute has logged in.
type computeNetwork struct {
	row
	days      calendar
	actors    []uint32 // the first of them, up to trustActors
	actorsDay hour     // when the last of those came
}

// isTrusted rests only on the days before that of at, so that the order of a day's events does not matter. n may be nil.
func (n *computeNetwork) isTrusted(at hour) bool {
	return n != nil && len(n.actors) == trustActors && n.actorsDay < at.startOfDay() &&
		n.days.count(at-retention, at) >= trustDays
}

// ruleOutOwnNetwork takes the network from an event that comes from one of Databricks' own, which all jobs share.
func (en *Engine) ruleOutOwnNetwork(v *view) {
	if v.network != 0 && en.networks.find(unnamed, uint64(shortHash(v.network))).isTrusted(v.hour) {
		v.network = 0
	}
}

// noteComputeLogin reports whether the login makes its network trusted from the next day on.
func (en *Engine) noteComputeLogin(v *view) bool {
	n := en.networks.get(unnamed, uint64(shortHash(v.publicNetwork)))
	actor := shortHash(v.actor)
	isNewActor := v.actor != 0 && len(n.actors) < trustActors && !slices.Contains(n.actors, actor)
	wasTrusted := n.isTrusted(v.hour) || n.isTrusted(v.hour+day)
	if isNewDay := n.days.add(v.hour); !isNewDay && !isNewActor {
		return false
	}
	if isNewActor {
		n.actors = append(n.actors, actor)
		n.actorsDay = max(n.actorsDay, v.hour.startOfDay())
	}
	en.networks.changed(n)
	return !wasTrusted && n.isTrusted(v.hour+day)
}

func (n *computeNetwork) shed()         {}
func (n *computeNetwork) bytes() int    { return n.days.bytes() }
func (n *computeNetwork) latest() int64 { return n.days.latestBefore(never).millis() }

func (n *computeNetwork) expire(floor int64) (changed, left bool) {
	before := len(n.days)
	n.days.dropBefore(hourOf(floor) - retention)
	return len(n.days) != before, len(n.days) > 0
}

func (n *computeNetwork) encode(w *ledger.Writer) {
	n.days.encode(w)
	w.Int(int64(n.actorsDay))
	for _, actor := range n.actors {
		w.Int(int64(actor))
	}
}

func (n *computeNetwork) decode(r *ledger.Reader) {
	n.days.decode(r)
	n.actorsDay = hour(r.Int())
	for r.More() {
		n.actors = append(n.actors, uint32(r.Int()))
	}
}

// hashNetwork returns 0 for an address that is not public.
func hashNetwork(address string) uint64 {
	if strings.HasPrefix(address, "10.") {
		return 0 // Most of compute is here, and need not be parsed.
	}
	network, ok := origin.Network(address)
	if !ok {
		return 0
	}
	raw := network.Addr().As16()
	return combine(combine(1, binary.BigEndian.Uint64(raw[:8])), binary.BigEndian.Uint64(raw[8:]))
}
