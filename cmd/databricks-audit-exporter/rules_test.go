package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestRulesListAndTest(t *testing.T) {
	manual := testkit.ReadFile(t, "../../docs/rules.md")
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(manual)[1]
	config := func(content string) string {
		return " --config " + testkit.WriteFile(t, t.TempDir(), "config.yaml", []byte(content))
	}
	const tuned = `
detections:
  exempt: ["*@robots"]
  exceptions:
    - {rules: [table_sweep], actors: [etl], reason: a load}
    - {rules: [sso_changed], until: 2020-01-01, reason: a move}`
	for _, c := range []struct {
		line, stdout, stderr string
		status               int
	}{
		{line: "rules list", stdout: "50 in 1d, 3x habit or new"},
		{line: "rules list" + config(example), stdout: "One user read many payroll tables"},
		{line: "rules test" + config(example), stdout: "ok    payroll_sweep: ten tables\n      One user read many payroll tables: ann@example.com read 10"},
		{
			line:   "rules test" + config(strings.Replace(example, "repeat: 10", "repeat: 9", 1)),
			stdout: "FAIL  payroll_sweep: ten tables: it stayed quiet", stderr: "1 of 2 tests failed", status: 1,
		},
		{line: "rules test", stderr: "no enabled rule has tests", status: 1},
		{line: "rules test" + config(strings.Replace(example, "fires: true", "fire: true", 1)), stderr: `unknown key "fire"`, status: 2},
		{line: "rules test config.yaml", stderr: "name the config file with --config", status: 2},
		{line: "rules show table_sweep", stdout: "detections:\n  rules:\n    - id: table_sweep\n      severity: high\n"},
		{line: "rules show repeated_failed_logins" + config(example), stdout: "threshold: 10\n"},
		{line: "rules show table_sweep" + config(tuned), stdout: "# Exception 1: actors etl (a load)\n"},
		{line: "rules show table_swep", stderr: "did you mean table_sweep?", status: 2},
		{line: "rules show", stderr: "name a rule", status: 2},
		{line: "rules list" + config(tuned), stdout: "exception 2 (ended)  sso_changed  until 2020-01-01  a move\n"},
		{line: "rules list" + config(tuned), stdout: "exempt               *            actors *@robots"},
		{line: "rules list" + config(tuned), stdout: "\n\nwarning: exception 1 on table_sweep also starves account_takeover and grave_incident, which cannot combine the findings that it prevents\n"},
		{line: "rules list" + config("detections: {rules: [{id: table_sweep, match: [{}]}]}"), stderr: "matches every action"},
		{line: "rules lsit", stderr: "did you mean list?", status: 2},
	} {
		stdout, stderr, status := execute(t, c.line)
		testkit.Equal(t, c.line, status, c.status)
		testkit.Contains(t, stdout, c.stdout)
		testkit.Contains(t, stderr, c.stderr)
	}

	t.Setenv("AUDIT_CONFIG", strings.TrimPrefix(config(example), " --config "))
	stdout, _, _ := execute(t, "rules list")
	testkit.Contains(t, stdout, "payroll_sweep")
	testkit.Lacks(t, stdout, "workspace_hopping")
}
