package report

import (
	"cmp"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// privateNetworks stands for every private address. Each cluster has its own,
// so a row for each would bury the few places that a person comes from.
const privateNetworks = "(private networks)"

type originKey struct {
	Identity
	address, client string
}

func isPrivate(logged string) bool {
	address, public := text.ParseAddress(logged)
	return address.IsValid() && !public
}

func (b *Builder) addOrigin(who Identity, e *audit.Event) {
	key := originKey{who, shorten(e.ClientAddress()), shorten(e.UserAgent)}
	if key.address == "" && key.client == "" {
		return
	}
	folded := !b.filter.OfAddress() && isPrivate(key.address)
	if folded {
		key.address = privateNetworks
	}
	o := b.origins[key]
	if o == nil {
		o = &Origin{Identity: b.shownIdentity(who), Address: privateNetworks}
		shown := b.policy.Apply(e)
		o.Client = b.intern(text.Shorten(shown.UserAgent, longestClient))
		if !folded {
			o.Address = b.intern(text.Shorten(shown.Address, longestAddress))
		}
		b.origins[originKey{b.internIdentity(who), b.intern(key.address), b.intern(key.client)}] = o
	}
	widen(&o.First, &o.Last, e.Time)
	o.Events++
	if e.Outcome == audit.Denied {
		o.Denied++
	}
}

// compareOrigins puts the rows with an address first, and of those the
// one that appeared last, since a stolen credential shows as a new origin.
func compareOrigins(x, y *Origin) int {
	vagueness := func(o *Origin) int {
		if o.Address == "" || o.Address == privateNetworks {
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(vagueness(x), vagueness(y)), y.First.Compare(x.First),
		cmp.Compare(x.Address, y.Address), cmp.Compare(x.Client, y.Client), compareIdentities(x.Identity, y.Identity))
}
