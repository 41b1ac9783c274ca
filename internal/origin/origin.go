// Package origin says where an event came from: its network, and its client.
package origin

import (
	"net/netip"
	"regexp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Private stands for every private address. Each cluster has its own,
// so a row for each would bury the few places that a person comes from.
const Private = "(private networks)"

// IsPrivate reports whether address is an IP address that is not public.
func IsPrivate(address string) bool {
	parsed, public := text.ParseAddress(address)
	return parsed.IsValid() && !public
}

// Network returns the /24 or /48 of an address. Private ranges say nothing about where someone is.
func Network(address string) (netip.Prefix, bool) {
	addr, public := text.ParseAddress(address)
	if !public {
		return netip.Prefix{}, false
	}
	size := 48
	if addr.Is4() {
		size = 24
	}
	network, err := addr.Prefix(size)
	return network, err == nil
}

// marker gives a name to the user agents that contain a word.
type marker struct{ word, name string }

// The first match wins: Edge also claims to be Chrome, Chrome to be Safari, and Android to be Linux.
var (
	browsers = []marker{
		{"Edg", "Edge"}, {"OPR/", "Opera"}, {"Firefox/", "Firefox"}, {"FxiOS/", "Firefox"}, {"HeadlessChrome/", "headless Chrome"},
		{"Chrome/", "Chrome"}, {"CriOS/", "Chrome"}, {"Safari/", "Safari"}, {"PowerShell/", "PowerShell"}, {"", "a browser"},
	}
	systems = []marker{
		{"Windows", " on Windows"}, {"Android", " on Android"}, {"iPhone", " on iOS"}, {"iPad", " on iOS"},
		{"Macintosh", " on macOS"}, {"CrOS", " on ChromeOS"}, {"Linux", " on Linux"},
	}
	versionSuffix = regexp.MustCompile(`(^|[-_])v?\d.*$|\d+\.\d.*$`)
)

func firstMarker(markers []marker, userAgent string) string {
	for _, m := range markers {
		if strings.Contains(userAgent, m.word) {
			return m.name
		}
	}
	return ""
}

// Client returns a user agent's product without versions, or a browser's name and system.
func Client(userAgent string) string {
	if strings.HasPrefix(userAgent, "Mozilla/") {
		return firstMarker(browsers, userAgent) + firstMarker(systems, userAgent)
	}
	for word := range strings.FieldsSeq(userAgent) {
		product, _, _ := strings.Cut(word, "/")
		product = versionSuffix.ReplaceAllString(strings.Trim(product, "();,"), "")
		// Databricks' SDKs start with unknown/0.0.0 when their caller gives no name.
		if product != "" && !strings.EqualFold(product, audit.Unknown) {
			return text.Shorten(product, 64)
		}
	}
	return ""
}

// Clients remembers what Client has returned. It is for one goroutine.
type Clients struct {
	// Redact sees each user agent first, because a credential cannot be recognised once it is cut in parts.
	Redact func(userAgent string) string
	known  memo.Cache[string, string]
}

// Of returns the Client of a user agent.
func (c *Clients) Of(userAgent string) string {
	client, ok := c.known.Get(userAgent)
	if !ok {
		userAgent = strings.Clone(userAgent)
		client = Client(c.Redact(userAgent))
		c.known.Put(userAgent, client)
	}
	return client
}
