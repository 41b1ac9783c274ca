package main

import (
	"encoding/json"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestCommittedFilesAreCurrent(t *testing.T) {
	files, err := generate("../..")
	Must(t, err)
	for path, want := range files {
		if ReadFile(t, filepath.Join("../..", path)) != string(want) {
			t.Errorf("%s is stale; run make generate", path)
		}
	}
	inChart, err := filepath.Glob("../../helm/files/*")
	Must(t, err)
	for _, path := range inChart {
		Equal(t, path+" is generated", files["helm/files/"+filepath.Base(path)] != nil, true)
	}
}

type dashboardFile struct {
	text       string
	UID        string
	Tags       []string
	Links      []struct{ Tags []string }
	Templating struct{ List []struct{ Name string } }
	Panels     []struct {
		ID                       int
		Type, Title, Description string
		Datasource               struct{ UID string }
		GridPos                  struct{ X, Y, W, H int }
		Targets                  []struct{ Expr, Interval string }
		FieldConfig              struct {
			Defaults struct {
				Unit       string
				Links      []struct{ URL string }
				Thresholds struct{ Steps []struct{ Color string } }
			}
		}
	}
}

func (d dashboardFile) declarations(variable string) (n int) {
	for _, v := range d.Templating.List {
		if v.Name == variable {
			n++
		}
	}
	return n
}

// readDashboards returns the committed dashboards by their uids.
func readDashboards(t *testing.T) map[string]dashboardFile {
	t.Helper()
	paths, err := filepath.Glob("../*.json")
	Must(t, err)
	dashboards := map[string]dashboardFile{}
	for _, path := range paths {
		d := dashboardFile{text: ReadFile(t, path)}
		Must(t, json.Unmarshal([]byte(d.text), &d))
		dashboards[d.UID] = d
	}
	Equal(t, "distinct uids", len(dashboards), 5)
	return dashboards
}

// Grafana cannot run in these tests, so they check what it would trip over.
func TestDashboardsAreWellFormed(t *testing.T) {
	for uid, d := range readDashboards(t) {
		Equal(t, uid+" is short enough", len(uid) <= 40, true)
		Equal(t, "its links lead to its own tag", d.Links[0].Tags[0], d.Tags[0])
		Lacks(t, d.text, "inControlsMenu")
		for _, use := range regexp.MustCompile(`\$\{?([a-z]\w*)`).FindAllStringSubmatch(d.text, -1) {
			Equal(t, uid+": declarations of $"+use[1], d.declarations(use[1]), 1)
		}

		ids := map[int]bool{}
		cells := map[[2]int]string{}
		for _, p := range d.Panels {
			name := uid + ": " + p.Title
			at := p.GridPos
			Equal(t, name+": its id is its own", p.ID > 0 && !ids[p.ID], true)
			Equal(t, name+": it is described", p.Description != "", true)
			Equal(t, name+": it has a unit", p.FieldConfig.Defaults.Unit != "" || p.Type == "logs", true)
			Equal(t, name+": it queries a variable's source", len(p.Targets) > 0 && strings.HasPrefix(p.Datasource.UID, "${"), true)
			Equal(t, name+": it is on the grid", at.W > 0 && at.H > 0 && at.X+at.W <= 24, true)
			ids[p.ID] = true
			for i := range at.W * at.H {
				cell := [2]int{at.X + i%at.W, at.Y + i/at.W}
				if cells[cell] != "" {
					t.Fatalf("%s overlaps %s", name, cells[cell])
				}
				cells[cell] = p.Title
			}
		}
	}
}

func TestNoGraphSkipsEventsInALongRange(t *testing.T) {
	rateRange := regexp.MustCompile(`(?:rate|increase)\(\w+\{[^}]*\}\[([^\]]*)\]`)
	for _, d := range readDashboards(t) {
		for _, p := range d.Panels {
			for _, target := range p.Targets {
				for _, span := range rateRange.FindAllStringSubmatch(target.Expr, -1) {
					if p.Type == "timeseries" {
						Equal(t, p.Title+": range and least step", span[1]+" "+target.Interval, "$__rate_interval $min_step")
					}
				}
			}
		}
	}
}

func TestNoDataIsNeverGreen(t *testing.T) {
	for _, d := range readDashboards(t) {
		for _, p := range d.Panels {
			if p.Type == "stat" {
				Equal(t, p.Title+" is green without a value", p.FieldConfig.Defaults.Thresholds.Steps[0].Color == "green", false)
			}
		}
	}
}

func TestLinksSetOnlyWhatTheirDashboardHas(t *testing.T) {
	dashboards := readDashboards(t)
	records := dashboards["databricks-audit-records"]
	Equal(t, "the panel that viewPanel=2 opens", records.Panels[1].Title, "Findings")
	links := 0
	for _, d := range dashboards {
		for _, p := range d.Panels {
			for _, link := range p.FieldConfig.Defaults.Links {
				links++
				Contains(t, link.URL, "/d/"+records.UID+"?")
				for _, variable := range regexp.MustCompile(`var-(\w+)=`).FindAllStringSubmatch(link.URL, -1) {
					Equal(t, p.Title+": declarations of "+variable[1], records.declarations(variable[1]), 1)
				}
			}
		}
	}
	Equal(t, "there are links", links > 0, true)
}

func TestPanelsNameRulesThatExist(t *testing.T) {
	manual := ReadFile(t, "../../docs/detections.md") // Its table is generated from the rules.
	for rule := range strings.SplitSeq(takeoverRules+"|"+dataRules, "|") {
		Contains(t, manual, "| `"+rule+"` |")
	}
}

func TestLoginPanelsCountEveryKindOfLogin(t *testing.T) {
	_, table, _ := strings.Cut(ReadFile(t, "../../docs/events.md"), "<!-- generated: logins -->")
	table, _, _ = strings.Cut(table, "<!-- end -->")
	endings := regexp.MustCompile("(?m)^\\| `(\\w+)`").FindAllStringSubmatch(table, -1) // The second column is the method.
	Equal(t, "the logins that the manual lists", len(endings), strings.Count(table, "\n| `"))
	Equal(t, "the manual lists logins", len(endings) > 0, true)
	isLogin := regexp.MustCompile("^(?:" + loginActions + ")$").MatchString
	for _, ending := range endings {
		Equal(t, ending[1], isLogin("some"+ending[1]), true)
	}
	Equal(t, "logout", isLogin("logout"), false)
}
