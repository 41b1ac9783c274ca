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

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/audit"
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

type pseudonyms struct{ mac hash.Hash }

func newPseudonyms(key []byte) *pseudonyms { return &pseudonyms{hmac.New(sha256.New, key)} }

func (ps *pseudonyms) of(prefix, value string) string {
	if value == "" {
		return ""
	}
	ps.mac.Reset()
	ps.mac.Write([]byte(strings.ToLower(value)))
	return prefix + hex.EncodeToString(ps.mac.Sum(nil)[:10])
}

// Identity returns the name under which an actor is shown.
func (p *Policy) Identity(name string) string {
	if p.pseudonyms == nil || audit.KindOfActor(name) == audit.System || name == audit.Unknown || name == Redacted {
		return name
	}
	return p.pseudonyms.of("id-", name)
}

var (
	emailInText     = regexp.MustCompile(`[\pL\pN_][\pL\pN_.%+'-]*(?:@|%40)[\pL\pN-]+(?:\.[\pL\pN-]+)+`)
	addressInText   = regexp.MustCompile(`\b\d{1,3}(?:\.\d{1,3}){3}\b|(?i:[0-9a-f]{0,4}(?::[0-9a-f]{0,4}){2,7})`)
	principalInText = regexp.MustCompile(`("principal"\s*:\s*")([0-9a-fA-F-]{36})`)
)

// inText replaces the identities and addresses in free text, such as /Users/ann@example.com/etl.
func (p *Policy) inText(s, actor string) string {
	if strings.ContainsAny(s, "@%") {
		s = emailInText.ReplaceAllStringFunc(s, func(email string) string { return p.Identity(strings.Replace(email, "%40", "@", 1)) })
	}
	if len(actor) > 5 && strings.Contains(s, actor) {
		s = strings.ReplaceAll(s, actor, p.Identity(actor))
	}
	if strings.Contains(s, `"principal"`) {
		s = principalInText.ReplaceAllStringFunc(s, func(member string) string {
			m := principalInText.FindStringSubmatch(member)
			return m[1] + p.Identity(m[2])
		})
	}
	if strings.Count(s, ".") < 3 && strings.Count(s, ":") < 2 {
		return s
	}
	return addressInText.ReplaceAllStringFunc(s, func(candidate string) string {
		if _, err := netip.ParseAddr(candidate); err != nil || candidate == "::" {
			return candidate
		}
		return p.pseudonyms.of("ip-", candidate)
	})
}

func (p *Policy) pseudonymise(e *audit.Event) {
	actor := e.Actor
	e.Actor, e.Email, e.Subject = p.Identity(actor), p.Identity(e.Email), p.Identity(e.Subject)
	e.Address = p.pseudonyms.of("ip-", e.Address)
	e.ErrorMessage, e.Result = p.inText(e.ErrorMessage, actor), p.inText(e.Result, actor)
	if strings.Contains(e.UserAgent, "@") { // its version numbers look like addresses
		e.UserAgent = emailInText.ReplaceAllStringFunc(e.UserAgent, p.Identity)
	}
	recipient := e.Securable.Type == "recipient"
	e.Securable.Name = p.SecurableName(e.Securable.Type, e.Securable.Name)
	for i, param := range e.Params {
		if p.treatment(param.Key) == identity || recipient && param.Key == "name" {
			e.Params[i] = audit.NewParam(param.Key, p.Identity(param.Value()))
		} else {
			e.Params[i] = audit.NewParam(param.Key, p.inText(param.Value(), actor))
		}
	}
}

var pseudonym = regexp.MustCompile(`^id-[0-9a-f]{20}$`)

// IsPseudonym reports whether name is one that Identity gives.
func IsPseudonym(name string) bool { return pseudonym.MatchString(name) }

// SecurableName returns the name under which a securable is shown.
func (p *Policy) SecurableName(securableType, name string) string {
	switch {
	case p.pseudonyms == nil:
		return name
	case securableType == "recipient":
		return p.Identity(name)
	}
	return p.inText(name, "")
}
