package usage

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/origin"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

func tokenView() view {
	return view{
		name:   "token",
		filter: "token",
		columns: []sheet.Column{
			{Key: "token_id", Title: "Token"},
			{Key: "owner", Title: "Owner"},
			{Key: "state", Title: "State"},
			{Key: "created", Title: "Created (UTC)", Kind: sheet.Time},
			{Key: "expires", Title: "Expires", Kind: sheet.Time},
			{Key: "revoked", Title: "Revoked", Kind: sheet.Time},
			{Key: "last_use", Title: "Last use", Kind: sheet.Time},
			{Key: "clients", Title: "Clients", Kind: sheet.List},
			{Key: "networks", Title: "Networks", Kind: sheet.List},
			{Key: "uses", Kind: sheet.Number},
			{Key: "client_count", Kind: sheet.Number},
			{Key: "network_count", Kind: sheet.Number},
		},
		row:          tokenRow,
		see:          seeTokens,
		actions:      func(action string) bool { return isLogin(action) || text.HasSuffixFold(action, "DbToken") },
		detailed:     isLogin,
		lifecycle:    "generateDbToken revokeDbToken",
		seeLifecycle: seeTokenLifecycle,
		listsDropped: true,
	}
}

func tokenRow(s *survey, one *subject) sheet.Row {
	// A token that an admin has made for a service principal shows its owner only when it is used.
	owner := cmp.Or(one.facts[used].latest(), one.facts[usedInside].latest(), one.facts[created].latest())
	state, expires := tokenState(one, s.end)
	return sheet.Row{
		sheet.Named("token", s.policy.Text(one.name)),
		sheet.Named("user", owner),
		sheet.Text(state),
		sheet.At(one.last(created)),
		sheet.At(expires),
		sheet.At(one.last(dropped)),
		sheet.At(one.lastUse()),
		one.facts[client].list(""),
		one.facts[network].list("address"),
		sheet.Count(one.facts[used].Count + one.facts[usedInside].Count),
		sheet.Count(one.facts[client].distinct),
		sheet.Count(one.facts[network].distinct),
	}
}

// tokenState returns what a token is at some time, and when it expires.
func tokenState(one *subject, at time.Time) (state string, expires time.Time) {
	const year10000 = 253_402_300_800_000
	millis, err := strconv.ParseInt(one.facts[expiry].latest(), 10, 64)
	if err == nil && millis > 0 && millis < year10000 {
		expires = time.UnixMilli(millis)
	}
	switch {
	case one.isDropped():
		return "revoked", expires
	case err != nil:
		return audit.Unknown, expires
	case expires.IsZero():
		return "never_expires", expires
	case expires.Before(at):
		return "expired", expires
	}
	return "valid", expires
}

func seeTokens(s *survey, e *audit.Event) {
	if e.TokenID == "" || failed(e) || s.isExcluded(e) {
		return
	}
	token := thing{name: sheet.Shorten(e.TokenID), kind: "token"}
	f := used
	switch loginMethod := e.LoginMethod(); {
	case e.Target.Type == "token" && !strings.EqualFold(e.Action, "garbageCollectDbToken"):
		s.note(token, mentioned, "", e.Time)
		return
	case loginMethod == "internal" && strings.EqualFold(e.Action, "tokenLogin"):
		// Most such tokens are Databricks' own, so this gives none a row. It keeps one that has a row from being idle.
		f = usedInside
	case loginMethod != "personal_token":
		return
	}
	s.note(token, f, s.actorOf(e.Actor).shown, e.Time)
	s.noteValue(token, client, s.clients.Of(e.UserAgent), e.Time)
	s.noteValue(token, network, s.networkOf(e.ClientAddress()), e.Time)
}

// networkOf returns a pseudonym as it is, since that hides its network.
func (s *survey) networkOf(address string) string {
	if origin.IsPrivate(address) {
		return origin.Private
	}
	shown := s.policy.Address(sheet.Shorten(address))
	if network, ok := origin.Network(shown); ok {
		return network.String()
	}
	return shown
}

func seeTokenLifecycle(s *survey, e *audit.Event) {
	token := thing{name: sheet.Shorten(e.TokenID), kind: "token"}
	if strings.EqualFold(e.Action, "revokeDbToken") {
		s.note(token, dropped, "", e.Time)
		return
	}
	s.note(token, created, s.actorOf(e.Actor).shown, e.Time)
	s.noteValue(token, expiry, e.Params.Get("tokenExpirationTime"), e.Time)
}
