package explore

import (
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

const tokenParameter = "access_token"

// Guard lets only those see the pages who have the first address. Other users of
// the machine can reach a loopback port, and so can any site that is open in the browser.
type Guard struct {
	token  string
	cookie string // Browsers share cookies among ports, so each Guard has its own name.
}

// NewGuard returns a Guard with a new random token.
func NewGuard() Guard { return Guard{token: rand.Text(), cookie: "explore-" + rand.Text()[:8]} }

// FirstAddress returns the address that lets a browser in, given the server's.
func (g Guard) FirstAddress(server string) string {
	return server + "/?" + tokenParameter + "=" + g.token
}

// IsLoopback reports whether a host, with or without a port, is this machine itself.
func IsLoopback(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	address, _ := netip.ParseAddr(name)
	return strings.EqualFold(name, "localhost") || address.IsLoopback()
}

// Protect returns a handler that passes on only the requests which have the token.
func (g Guard) Protect(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		cookie, err := r.Cookie(g.cookie)
		switch {
		case !IsLoopback(r.Host): // Another site has pointed its own name at this machine.
			http.Error(w, "These pages are served only as localhost or 127.0.0.1.", http.StatusForbidden)
		case g.accepts(r.URL.Query().Get(tokenParameter)):
			http.SetCookie(w, &http.Cookie{Name: g.cookie, Value: g.token, Path: "/", HttpOnly: true, SameSite: http.SameSiteStrictMode})
			next.ServeHTTP(w, r)
		case err == nil && g.accepts(cookie.Value):
			next.ServeHTTP(w, r)
		default:
			http.Error(w, "Open the address that explore printed when it started. It holds a token.", http.StatusForbidden)
		}
	})
}

func (g Guard) accepts(token string) bool {
	return subtle.ConstantTimeCompare([]byte(token), []byte(g.token)) == 1
}
