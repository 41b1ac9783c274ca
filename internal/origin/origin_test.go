package origin

import (
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestClientNames(t *testing.T) {
	for userAgent, want := range map[string]string{
		"python-requests/2.32.3": "python-requests",
		"unknown":                "",
		"unknown/0.0.0 databricks-sdk-py/0.67.0 python/3.12.3":               "databricks-sdk-py",
		"databricks-cli-0.18.0-fs-ls":                                        "databricks-cli",
		"DatabricksJDBCDriver02.06.36":                                       "DatabricksJDBCDriver",
		"s3fs/2026.1":                                                        "s3fs",
		"Mozilla/5.0 (Windows NT 10.0) Chrome/141.0 Safari/537.36 Edg/141.0": "Edge on Windows",
		"Mozilla/5.0 (Linux; Android 15) Chrome/141.0 Mobile Safari/537.36":  "Chrome on Android",
		"Mozilla/5.0 (iPhone; like Mac OS X) Version/18.0 Safari/604.1":      "Safari on iOS",
		"Mozilla/5.0": "a browser",
	} {
		testkit.Equal(t, userAgent, Client(userAgent), want)
	}
}

func TestNetworks(t *testing.T) {
	for address, want := range map[string]string{
		"198.51.100.7": "198.51.100.0/24", "::ffff:198.51.100.7": "198.51.100.0/24", "2001:db8:1:2::7": "2001:db8:1::/48",
		"10.0.0.1": "", "172.16.0.1": "", "100.127.0.1": "", "127.0.0.1": "", "169.254.0.1": "", "fd00::1": "", "0.0.0.0": "",
		"x": "", "": "",
	} {
		got := ""
		if network, ok := Network(address); ok {
			got = network.String()
		}
		testkit.Equal(t, address, got, want)
	}
}
