package detect

import (
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestFamilies(t *testing.T) {
	for name, want := range map[string]string{
		"etl.tmp.stage_20260131_9f3a":                       "etl.tmp.stage_#_#",
		"etl.tmp.stage_7_abcdef":                            "etl.tmp.stage_#_#",
		"sales.gold.orders2":                                "sales.gold.orders#",
		"/Volumes/a/b/c/2026-01-31/part-0007.json":          "/Volumes/a/b/c/#-#-#/part-#.json",
		"売上.集計.受注・明細_12":                                    "売上.集計.受注・明細_#",
		"/Users/0a1b2c3d-0000-4000-8000-000000000001/x.sql": "/Users/#-#-#-#-#/x.sql",
	} {
		testkit.Equal(t, name, withoutNumbers(name), want)
	}
}

func TestWhoseHomeItIs(t *testing.T) {
	h := newHarness(t, mustCompile(t, ""))
	for path, want := range map[string]string{
		"/Users/bob@example.com/etl":                        "bob@example.com",
		"/Workspace/Repos/bob@example.com":                  "bob@example.com",
		"/Users/Ann@example.com/etl":                        "",
		"/Users/bob@example.com/etl|RUN_BY=bob@example.com": "",
		"/Repos/production/etl":                             "",
		"/Shared/etl":                                       "",
	} {
		testkit.Equal(t, path, otherHome(h.event(0, "workspace|workspaceExport|notebookFullPath="+path)), want)
	}
}
