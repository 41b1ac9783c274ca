package selection

import (
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Either side of a comparison may be a pseudonym: the flag's value, copied from
// an alert, or the event's, read from a pseudonymised export. With the key, the
// filters in this file match each against the other.

// lockedPolicy makes pseudonyms on any goroutine.
type lockedPolicy struct {
	mu     sync.Mutex
	policy *privacy.Policy
}

func (p *lockedPolicy) identity(name string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.policy.Identity(name)
}

func (p *lockedPolicy) address(address string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.policy.Address(address)
}

// userFilter is --user.
type userFilter struct {
	names          text.Glob
	policy         *lockedPolicy // nil unless a value is a pseudonym, or a pattern for one
	needsClearText bool
}

func newUserFilter(values []string, policy *lockedPolicy) (f userFilter) {
	names := slices.Clone(values)
	for _, value := range values {
		lower := strings.ToLower(value)
		isPattern := strings.ContainsAny(value, "*?")
		switch pseudonym := policy.identity(value); {
		case privacy.IsPseudonym(lower), isPattern && strings.HasPrefix(lower, "id-") && !strings.Contains(value, "@"):
			f.policy = policy
		case privacy.IsPseudonym(pseudonym) && !isPattern:
			names = append(names, pseudonym)
		case audit.KindOfActor(value) != audit.System:
			f.needsClearText = true
		}
	}
	f.names = text.NewGlob(names...)
	return f
}

// allows also finds what a person did through a service principal, and what was done with a principal's rights.
func (f userFilter) allows(e *audit.Event) bool {
	return f.names.Empty() || f.matches(e.Actor) || f.matches(e.RunBy) || f.matches(e.RunAs)
}

func (f userFilter) matches(name string) bool {
	return name != "" && (f.names.Matches(name) || f.policy != nil && f.names.Matches(f.policy.identity(name)))
}

// addressFilter is --address.
type addressFilter struct {
	set            bool
	ranges         []netip.Prefix
	pseudonyms     []string
	policy         *lockedPolicy // nil unless a value is a pseudonym
	needsClearText bool
}

func newAddressFilter(values []string, policy *lockedPolicy) (addressFilter, error) {
	f := addressFilter{set: len(values) > 0}
	for _, value := range values {
		if privacy.IsPseudonym(value) {
			f.pseudonyms = append(f.pseudonyms, value)
			f.policy = policy
			continue
		}
		network, err := text.ParseNetwork(withoutPort(value))
		if err != nil {
			return f, err
		}
		f.ranges = append(f.ranges, network)
		pseudonym := policy.address(network.Addr().String())
		if network.IsSingleIP() && privacy.IsPseudonym(pseudonym) {
			f.pseudonyms = append(f.pseudonyms, pseudonym, policy.address(value))
		} else {
			f.needsClearText = true
		}
	}
	return f, nil
}

func parseAddress(value string) (netip.Addr, bool) {
	address, err := netip.ParseAddr(withoutPort(value))
	return address.Unmap().WithZone(""), err == nil
}

func withoutPort(address string) string { return (&audit.Event{Address: address}).ClientAddress() }

func (f addressFilter) allows(e *audit.Event) bool { return !f.set || f.matches(e.Address) }

func (f addressFilter) matches(logged string) bool {
	if slices.Contains(f.pseudonyms, logged) {
		return true
	}
	if f.policy != nil && slices.Contains(f.pseudonyms, f.policy.address(withoutPort(logged))) {
		return true
	}
	address, ok := parseAddress(logged)
	return ok && slices.ContainsFunc(f.ranges, func(network netip.Prefix) bool { return network.Contains(address) })
}
