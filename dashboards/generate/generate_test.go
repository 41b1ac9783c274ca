package main

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestCommittedFilesAreCurrent(t *testing.T) {
	files, err := generate("../..")
	Must(t, err)
	for path, want := range files {
		if got, _ := os.ReadFile(filepath.Join("../..", path)); string(got) != string(want) {
			t.Errorf("%s is stale; run make generate", path)
		}
	}
	inChart, err := os.ReadDir("../../helm/files")
	Must(t, err)
	Equal(t, "files in the chart", len(inChart), 5)
}

type dashboardFile struct {
	UID        string
	Tags       []string
	Links      []struct{ Tags []string }
	Templating struct{ List []struct{ Name string } }
	Panels     []struct {
		ID                       int
		Type, Title, Description string
		Datasource               struct{ UID string }
		GridPos                  struct{ X, Y, W, H int }
		FieldConfig              struct{ Defaults struct{ Unit string } }
		Targets                  []struct{ RefID string }
	}
}

// Grafana cannot run in these tests, so they check what it would trip over.
func TestDashboardsAreWellFormed(t *testing.T) {
	paths, err := filepath.Glob("../*.json")
	Must(t, err)
	uids := map[string]bool{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		Must(t, err)
		var d dashboardFile
		Must(t, json.Unmarshal(content, &d))
		uids[d.UID] = len(d.UID) <= 40
		Equal(t, "its links lead to its own tag", d.Links[0].Tags[0], d.Tags[0])

		declared := map[string]int{"__range": 1, "__all": 1, "__field": 1}
		for _, variable := range d.Templating.List {
			declared[variable.Name]++
		}
		for _, use := range regexp.MustCompile(`\$\{?(\w+)`).FindAllStringSubmatch(string(content)+"$datasource $job $workspace", -1) {
			Equal(t, path+": declarations of $"+use[1], declared[use[1]], 1)
		}

		ids, cells := map[int]bool{}, map[[2]int]string{}
		for _, p := range d.Panels {
			name, at := path+": "+p.Title, p.GridPos
			Equal(t, name+": its id is its own", p.ID > 0 && !ids[p.ID], true)
			Equal(t, name+": it is described, with a unit", p.Description != "" && (p.FieldConfig.Defaults.Unit != "" || p.Type == "logs"), true)
			Equal(t, name+": it queries a variable's source", len(p.Targets) > 0 && strings.HasPrefix(p.Datasource.UID, "${"), true)
			Equal(t, name+": it is on the grid", at.W > 0 && at.H > 0 && at.X+at.W <= 24, true)
			ids[p.ID] = true
			for cell := range at.W * at.H {
				place := [2]int{at.X + cell%at.W, at.Y + cell/at.W}
				if cells[place] != "" {
					t.Fatalf("%s overlaps %s", name, cells[place])
				}
				cells[place] = p.Title
			}
		}
	}
	Equal(t, "distinct, short uids", len(uids) == 4 && !slices.Contains(slices.Collect(maps.Values(uids)), false), true)
}
