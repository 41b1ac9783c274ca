package privacy

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"net/netip"
	"os"
	"regexp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const minKeySize = 16

// ReadKey reads a pseudonym key. Space around it is not part of it.
func ReadKey(path string) ([]byte, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	key := bytes.TrimSpace(content)
	if len(key) < minKeySize {
		return nil, fmt.Errorf("%s holds fewer than %d bytes; make a key with: openssl rand -hex 32", path, minKeySize)
	}
	return key, nil
}

// A pseudonym is a prefix and the start of a keyed hash, in hexadecimal. Stored logs hold them, so they never change.
const (
	identityPrefix = "id-"
	addressPrefix  = "ip-"
	hashBytes      = 10
)

// IsPseudonym reports whether s is the pseudonym of an identity or an address.
func IsPseudonym(s string) bool {
	if len(s) != len(identityPrefix)+2*hashBytes {
		return false
	}
	prefix, digits := s[:len(identityPrefix)], s[len(identityPrefix):]
	return (prefix == identityPrefix || prefix == addressPrefix) && strings.Trim(digits, "0123456789abcdef") == ""
}

type pseudonyms struct {
	mac   hash.Hash
	known memo.Cache[memo.Pair, string] // by prefix and value
}

func newPseudonyms(key []byte) *pseudonyms { return &pseudonyms{mac: hmac.New(sha256.New, key)} }

func (ps *pseudonyms) of(prefix, value string) string {
	if value == "" || value == Redacted || IsPseudonym(value) {
		return value
	}
	key := memo.Pair{prefix, value}
	pseudonym, ok := ps.known.Get(key)
	if ok {
		return pseudonym
	}
	ps.mac.Reset()
	ps.mac.Write([]byte(strings.ToLower(value)))
	pseudonym = prefix + hex.EncodeToString(ps.mac.Sum(nil)[:hashBytes])
	if len(value) <= text.MaxLabel {
		ps.known.Put(key.Clone(), pseudonym)
	}
	return pseudonym
}

// Seal mixes the pseudonym key, if there is one, into a value that was derived from an identity or an address.
func (p *Policy) Seal(value string) string {
	if p.pseudonyms == nil {
		return value
	}
	return p.pseudonyms.of(identityPrefix, value)
}

func (p *Policy) pseudonymOf(name string) string {
	if p.pseudonyms == nil || name == audit.Unknown || audit.KindOfActor(name) == audit.System {
		return name
	}
	return p.pseudonyms.of(identityPrefix, name)
}

func (p *Policy) addressPseudonymOf(address string) string {
	if p.pseudonyms == nil {
		return address
	}
	return p.pseudonyms.of(addressPrefix, address)
}

// isPerson reports whether the name of a securable or target of this type is an identity.
func isPerson(objectType string) bool {
	return objectType == "user" || objectType == "service_principal" || objectType == "recipient"
}

func (p *Policy) isIdentity(e *audit.Event, key string) bool {
	namesRecipient := e.Securable.Type == "recipient" && (key == "name" || key == "name_arg" || key == "new_name")
	return namesRecipient || p.lookUp(key).treatment == identity
}

// pseudonymize replaces the identities and addresses in e. names are those that no pattern would find.
func (p *Policy) pseudonymize(e *audit.Event, names nameIndex) {
	for _, field := range [...]*string{&e.Actor, &e.Email, &e.Subject, &e.RunBy, &e.RunAs} {
		*field = p.pseudonymOf(*field)
	}
	e.Address = p.addressPseudonymOf(e.Address)
	e.ErrorMessage = p.inText(e.ErrorMessage, names)
	e.Result = p.inText(e.Result, names)
	e.UserAgent = p.UserAgent(e.UserAgent)

	e.Securable.Name = p.SecurableName(e.Securable.Type, e.Securable.Name)
	for i, s := range e.MoreSecurables {
		e.MoreSecurables[i].Name = p.SecurableName(s.Type, s.Name)
	}
	if isPerson(e.Target.Type) {
		e.Target.Name = p.pseudonymOf(e.Target.Name)
	} else {
		e.Target.Name = p.inText(e.Target.Name, names)
	}

	for i, param := range e.Params {
		if p.isIdentity(e, param.Key) {
			e.Params[i] = audit.NewParam(param.Key, p.pseudonymOf(param.Value()))
		} else {
			e.Params[i] = audit.NewParam(p.withoutEmails(param.Key), p.inText(param.Value(), names))
		}
	}
}

var (
	emailInText = regexp.MustCompile(`[\pL\pN_][\pL\pN_.%+'-]*(?:#EXT#)?(?:@|%40)[\pL\pN-]+(?:\.[\pL\pN-]+)+`)
	// A service principal's home folder is named by its UUID.
	homeInText = regexp.MustCompile(`/(?:Users|Repos)/[0-9a-fA-F]{8}-[0-9a-fA-F-]{27}`)
	// Databricks names a new cluster after its maker.
	ownCluster = regexp.MustCompile(`^([\pL\pM .'-]+)'s (?:Personal Compute )?Cluster\b`)
	ipv4InText = regexp.MustCompile(`\b\d{1,3}(?:\.\d{1,3}){3}\b`)
	ipv6InText = regexp.MustCompile(`(?:\b[0-9a-fA-F]{1,4})?(?::[0-9a-fA-F]{0,4}){2,8}`)
)

// inText replaces the addresses and identities in free text, such as /Users/ann@example.com/etl.
// Each pattern is tried only on text that has the characters it needs.
func (p *Policy) inText(s string, names nameIndex) string {
	s = p.withoutEmails(s)
	if strings.Contains(s, "/Users/") || strings.Contains(s, "/Repos/") {
		const folder = len("/Users/")
		s = homeInText.ReplaceAllStringFunc(s, func(home string) string { return home[:folder] + p.pseudonymOf(home[folder:]) })
	}
	if strings.Contains(s, "'s ") {
		if match := ownCluster.FindStringSubmatch(s); match != nil {
			s = p.pseudonymOf(match[1]) + s[len(match[1]):]
		}
	}
	if len(names) > 0 {
		s = p.withoutNames(s, names)
	}
	if strings.Count(s, ".") >= 3 {
		s = ipv4InText.ReplaceAllStringFunc(s, p.replaceAddress)
	}
	if strings.Count(s, ":") >= 2 {
		s = ipv6InText.ReplaceAllStringFunc(s, p.replaceAddress)
	}
	return s
}

func (p *Policy) withoutEmails(s string) string {
	if !strings.Contains(s, "@") && !strings.Contains(s, "%40") {
		return s
	}
	return emailInText.ReplaceAllStringFunc(s, func(email string) string {
		return p.pseudonymOf(strings.Replace(email, "%40", "@", 1))
	})
}

// replaceAddress replaces the IP address in a pattern's match, which may have a colon too many on either side.
// A match that is no address stays.
func (p *Policy) replaceAddress(match string) string {
	for _, s := range []string{match, strings.TrimPrefix(match, ":"), strings.TrimSuffix(match, ":")} {
		if _, err := netip.ParseAddr(s); err == nil && s != "::" {
			return strings.Replace(match, s, p.addressPseudonymOf(s), 1)
		}
	}
	return match
}
