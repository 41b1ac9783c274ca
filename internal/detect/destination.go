package detect

import (
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// destinations identifies the outside hosts and buckets that an event's command or url parameter names.
// Rules run before redaction, so they can read a command. Only these hashes of it are stored.
func destinations(v *view) (hosts values) {
	for _, source := range []string{v.inLowerCase("commandText"), strings.ToLower(v.Params.Get("url"))} {
		for len(hosts) < maxOfOneEvent {
			_, rest, found := strings.Cut(source, "://")
			if !found {
				break
			}
			if host := hostOf(rest); isOutside(host) {
				hosts.add(hash(host))
			}
			source = rest
		}
	}
	return hosts
}

// gitHosts have many owners each, so there the owner is a part of the destination.
var gitHosts = []string{"github.com", "gitlab.com", "bitbucket.org", "dev.azure.com"}

// hostOf takes what follows a URL's scheme.
func hostOf(url string) string {
	const longest = 512
	url = url[:min(len(url), longest)]
	if end := strings.IndexAny(url, " \t\r\n\"'`\\?;,)"); end >= 0 {
		url = url[:end]
	}
	host, path, _ := strings.Cut(url, "/")
	host = host[strings.LastIndexByte(host, '@')+1:]
	if port := strings.LastIndexByte(host, ':'); port > strings.LastIndexByte(host, ']') {
		host = host[:port]
	}
	if slices.Contains(gitHosts, host) {
		owner, _, _ := strings.Cut(path, "/")
		return host + "/" + owner
	}
	return strings.Trim(host, "[]")
}

// isOutside is false for a private address, and for a host that a variable holds.
func isOutside(host string) bool {
	if address, isPublic := text.ParseAddress(host); address.IsValid() {
		return isPublic
	}
	return host != "" && host != "localhost" && !strings.ContainsAny(host, "{$%")
}
