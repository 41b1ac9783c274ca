package audit_test

import (
	"testing"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestLoginMethods(t *testing.T) {
	for call, want := range map[string]string{
		"tokenLogin authenticationMethod=API_EXT_PAT_TOKEN":                   "personal_token",
		"tokenLogin authenticationMethod=API_INT_PAT_TOKEN":                   "internal",
		"oidcTokenAuthorization authenticationMethod=API_OIDC_TOKEN":          "oauth",
		"oidcTokenAuthorization authenticationMethod=API_INHOUSE_OAUTH_TOKEN": "internal",
		"oidcBrowserLogin authenticationMethod=BROWSER_BYO_IDP_OIDC":          "sso",
		"login authenticationMethod=BROWSER_BYO_IDP_SAML":                     "sso",
		"tokenLogin":      "personal_token",
		"aadTokenLogin":   "oauth",
		"aadBrowserLogin": "sso",
		"workspaceInHouseOAuthClientAuthentication": "oauth",
		"accountLoginCodeAuthentication":            "login_code",
		"login":                                     "password",
		"passwordVerifyAuthentication":              "password",
		"someNewLogin":                              "other",
		"IpAccessDenied":                            "other",
		"logout":                                    "",
	} {
		Equal(t, call, interpret("accounts "+call).LoginMethod(), want)
	}
}
