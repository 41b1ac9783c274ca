// Package privacy decides what of an event may leave the exporter. Log records,
// alerts, exports, the archive and reports show only what a Policy returns.
package privacy

import (
	"fmt"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy/scrub"
)

// Redacted stands in for a value that is withheld.
const Redacted = scrub.Redacted

// Mode says which request parameters keep their values.
type Mode string

// The modes.
const (
	Safe Mode = "safe"
	All  Mode = "all"
	None Mode = "none"
)

// Set parses a setting.
func (m *Mode) Set(s string) error {
	*m = Mode(strings.ToLower(s))
	if *m != Safe && *m != All && *m != None {
		return fmt.Errorf("%q is not safe, all or none", s)
	}
	return nil
}

// Policy redacts events. It is for one goroutine.
//
// What its methods return passes through them again unchanged, so an export can be read and shown with the same settings.
type Policy struct {
	mode       Mode
	pseudonyms *pseudonyms // nil without a key

	keys      memo.Cache[string, *paramKey] // by name
	keyOrders memo.Cache[string, *keyOrder] // by action

	// These are reused for each result of Apply.
	shown          audit.Event
	params         audit.Params
	moreSecurables []audit.Securable
}

// NewPolicy returns a Policy. With a key, it replaces identities and addresses by pseudonyms.
func NewPolicy(mode Mode, key []byte) *Policy {
	p := &Policy{mode: mode}
	if len(key) > 0 {
		p.pseudonyms = newPseudonyms(key)
	}
	return p
}

// Settings is the same for two policies only if they redact alike. It does not give the key away.
func (p *Policy) Settings() string { return p.Seal(string(p.mode)) }

// Apply returns what may be shown of e. The result is valid until the next call.
func (p *Policy) Apply(e *audit.Event) *audit.Event {
	shown := &p.shown
	*shown = *e
	shown.Address = e.ClientAddress()
	p.moreSecurables = append(p.moreSecurables[:0], e.MoreSecurables...)
	shown.MoreSecurables = p.moreSecurables
	if p.mode == All {
		p.params = append(p.params[:0], e.Params...)
		shown.Params = p.params
	} else {
		p.redact(e, shown)
	}
	if p.pseudonyms != nil {
		p.pseudonymize(shown, p.namesIn(e))
	}
	return shown
}

func (p *Policy) redact(e, shown *audit.Event) {
	p.params = p.appendSafeParams(p.params[:0], e)
	shown.Params = p.params
	shown.Result = safeResult(e)
	shown.ErrorMessage = p.safeError(e, shown)
	if p.mode == None {
		shown.Params = nil
	}
	// The other fields are label values and names, which were scrubbed when the event was decoded.
	for _, field := range [...]*string{
		&shown.Email, &shown.Subject, &shown.Actor, &shown.RunBy, &shown.RunAs, &shown.ActingResourceType,
		&shown.ID, &shown.RequestID, &shown.Session, &shown.TokenID, &shown.Account, &shown.Level, &shown.Version,
		&shown.Address, &shown.UserAgent,
	} {
		if *field != "" {
			*field = scrub.Value(*field)
		}
	}
}

// Identity returns the name under which an actor is shown.
func (p *Policy) Identity(name string) string { return p.pseudonymOf(p.scrubbed(name)) }

// Address returns a client's address, which has no port, as it is shown.
func (p *Policy) Address(address string) string { return p.addressPseudonymOf(p.scrubbed(address)) }

// Network returns an address or a range, as a user has written it, as it is shown. A range's length names nobody.
func (p *Policy) Network(written string) string {
	if address, bits, isRange := strings.Cut(written, "/"); isRange {
		return p.Address(address) + "/" + bits
	}
	return p.Address((&audit.Event{Address: written}).ClientAddress())
}

// UserAgent returns a user agent as it is shown. Its version numbers look like IP addresses, so only its e-mail addresses get pseudonyms.
func (p *Policy) UserAgent(userAgent string) string {
	userAgent = p.scrubbed(userAgent)
	if p.pseudonyms == nil {
		return userAgent
	}
	return p.withoutEmails(userAgent)
}

// SecurableName returns the name under which a securable or a target of the given type is shown.
func (p *Policy) SecurableName(objectType, name string) string {
	if isPerson(objectType) {
		return p.Identity(name)
	}
	return p.Text(name)
}

// Text returns any other value from an event as it is shown, such as a path or a client's name.
// It is not for a parameter's value, which may be one that Apply withholds.
func (p *Policy) Text(value string) string {
	value = p.scrubbed(value)
	if p.pseudonyms == nil {
		return value
	}
	return p.inText(value, nil)
}

func (p *Policy) scrubbed(value string) string {
	if p.mode == All {
		return value
	}
	return scrub.Value(value)
}
