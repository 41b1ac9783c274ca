package audit

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Ways of logging in, with Other.
const (
	singleSignOn  = "sso"
	password      = "password"
	loginCode     = "login_code"
	certificate   = "certificate"
	personalToken = "personal_token"
	oauth         = "oauth"
	internal      = "internal" // a token that Databricks has given to its own compute
)

// logins are the actions that authenticate someone, or refuse to, by the ends of their names. The first that fits wins.
var logins = []struct {
	ending, method string
	seen           evidence
}{
	{"aadTokenLogin", oauth, documented},
	{"tokenLogin", personalToken, captured},
	{"samlLogin", singleSignOn, live},
	{"BrowserLogin", singleSignOn, documented},
	{"jwtLogin", oauth, documented},
	{"certLogin", certificate, documented},
	{"mfaLogin", password, documented},
	{"login", Other, captured},
	{"TokenAuthorization", oauth, live},
	{"OAuthClientAuthentication", oauth, live},
	{"LoginCodeAuthentication", loginCode, documented},
	{"passwordVerifyAuthentication", password, documented},
	{"Authentication", Other, live},
	{"IpAccessDenied", Other, live},
	{"IpAclsValidationFailed", Other, documented},
}

// authenticationMethods overrule the action, by a word in the parameter of that name. The first that is found wins.
var authenticationMethods = []struct{ word, method string }{
	{"API_INT_PAT", internal}, {"API_INHOUSE_OAUTH", internal}, {"PAT_TOKEN", personalToken},
	{"SAML", singleSignOn}, {"IDP", singleSignOn}, {"BROWSER_AAD", singleSignOn}, {"BROWSER_OIDC", singleSignOn},
	{"OAUTH", oauth}, {"OIDC", oauth}, {"PASSWORD", password},
}

// IsLogin reports whether the event is a login of any kind: with a password, single
// sign-on or a token, and whether it succeeded or was refused, by an IP access list too.
func (e *Event) IsLogin() bool { return methodOfAction(e.Action) != "" }

func methodOfAction(action string) string {
	if strings.EqualFold(action, "login") {
		return password
	}
	for _, login := range logins {
		if text.HasSuffixFold(action, login.ending) {
			return login.method
		}
	}
	return ""
}

// LoginMethod returns how a login was made: sso, password, login_code, certificate, personal_token,
// oauth, internal or other. It is empty for an event that is no login.
func (e *Event) LoginMethod() string {
	method := methodOfAction(e.Action)
	if method == "" {
		return ""
	}
	logged := e.Params.First("authenticationMethod", "authentication_method")
	for _, row := range authenticationMethods {
		if strings.Contains(logged, row.word) {
			return row.method
		}
	}
	return method
}
