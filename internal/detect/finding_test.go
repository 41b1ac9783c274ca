package detect

import (
	"fmt"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestAnExplanationSaysWhoDidWhat(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	e := h.see(0, "accounts|setAdmin|targetUserName=bob@example.com|ADDRESS=198.51.100.7:0|ACTOR=o'hara@example.com")
	x := h.explain("workspace_admin_granted")
	testkit.Contains(t, x.Sentence, "o'hara@example.com made bob@example.com a workspace admin")
	testkit.Equal(t, "fields", fmt.Sprintln(x.Severity, x.Workspace, x.Address, x.Target, x.Technique, x.EventIDs),
		"high 1 198.51.100.7 {user bob@example.com} T1098.003 ["+e.Fingerprint.String()+"]\n")
	testkit.Equal(t, "evidence", x.EvidenceFlags(),
		`--rule workspace_admin_granted --since 2026-01-01T00:00:00Z --until 2026-01-02T09:58:00Z --user 'o'\''hara@example.com'`)
}

func TestASprayNamesTheNetworkAndNoVictim(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	h.seeMany(12, 0, "accounts|login|STATUS=401|ACTOR=|user=u#@example.com|ADDRESS=203.0.113.#")
	x := h.explain("password_spray")
	testkit.Contains(t, x.Sentence, "203.0.113.0/24 was refused for 8 actors in 7 seconds")
	testkit.Lacks(t, fmt.Sprint(x), "@example.com")
}

func TestExplanationsArePseudonymised(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	for _, e := range interpreted(company(1).all) {
		h.observe(e)
	}
	policy := privacy.NewPolicy(privacy.Safe, []byte("a key of sixteen bytes or more"))
	for _, findings := range h.found {
		for _, f := range findings {
			testkit.Lacks(t, fmt.Sprint(f.Explain(policy)), "@example.com", "198.18.", "198.51.", "203.0.113.", "consultant", "{actor")
		}
	}
}
