package detect

import (
	"encoding/binary"
	"net/netip"
	"regexp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// publicNetwork returns the /24 or /48 of an address. Private ranges say nothing about where someone is.
func publicNetwork(address string) (netip.Prefix, bool) {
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

// hashNetwork returns 0 for an address that is not public.
func hashNetwork(address string) uint64 {
	if strings.HasPrefix(address, "10.") {
		return 0 // Most of compute is here, and need not be parsed.
	}
	network, ok := publicNetwork(address)
	if !ok {
		return 0
	}
	raw := network.Addr().As16()
	return combine(combine(1, binary.BigEndian.Uint64(raw[:8])), binary.BigEndian.Uint64(raw[8:]))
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

// clientName returns a user agent's product without versions, or a browser's name and system.
func clientName(userAgent string) string {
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
