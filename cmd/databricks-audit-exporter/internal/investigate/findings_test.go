package investigate_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// Each of these files holds a share of every day, which is the worst order for the rules.
func TestTheSameFilesGiveTheSameReport(t *testing.T) {
	company := simulate.NewCompany(1, rig.LastDay)
	events := company.OrdinaryWork()
	for _, attack := range company.Attacks() {
		events = append(events, attack.Events...)
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	var sources []string
	for part := range slices.Chunk(events, len(events)/3+1) {
		dir := t.TempDir()
		for file := range slices.Chunk(part, len(part)/4+1) {
			WriteFile(t, dir, file[0].RequestID+".json", Lines(file...))
		}
		sources = append(sources, dir)
	}
	run := func() string {
		written := rig.Results(t, "report", append(sources, "--format=json")...)
		return regexp.MustCompile(`"generated": ".*"`).ReplaceAllString(written, "")
	}
	first := run()
	Contains(t, first, "mass_deletion")
	for range Rounds(2, 5) {
		Equal(t, "the report is the same", run() == first, true)
	}
}

func TestAReportTriesExceptionsOnThePast(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	var events []simulate.Event
	for _, name := range []string{"tmp_1", "tmp_2", "tmp_3", "sales"} {
		e := account.Event(rig.LastDay, "unityCatalog", "deleteCatalog", "name_arg", name)
		e.Actor = "ann@example.com"
		events = append(events, e)
	}
	args := []string{rig.FileOf(t, events...), rig.ConfigFile(t, `
detections:
  exceptions:
    - {rules: [catalog_deleted, mass_deletion], objects: [tmp_*], reason: tests}
    - {rules: ["*"], actors: [ann@example.com], objects: [tmp_1], until: 2026-04-01, reason: "<b>ann@example.com</b> asked"}
    - {rules: [table_sweep], networks: [198.51.100.0/24], reason: gone}`)}

	var r report.Report
	Must(t, json.Unmarshal([]byte(rig.Results(t, "report", append(args, "--format=json")...)), &r))
	Equal(t, "findings", r.Findings.Total, 1)
	var rows []string
	for _, x := range r.Exceptions {
		rows = append(rows, fmt.Sprint(x.Number, x.Events, x.Ended))
	}
	Equal(t, "exceptions", fmt.Sprintf("%q", rows), `["1 3 false" "2 1 true" "3 0 false"]`)
	Contains(t, rig.Results(t, "report", args...), "EXCEPTIONS (3)", "has ended", "matches nothing", "objects tmp_*")

	key := WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	Lacks(t, rig.Results(t, "report", append(args, "--format=html", "--pseudonym-key-file", key)...), "ann@", "198.51.100", "<b>id-")
}

func TestFilesAreReadByTheDatesInTheirNamesAndDisorderIsSaid(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	for layout, isInOrder := range map[string]bool{"audit-2006-01-02.json": true, "20060102_a.json": true, "Monday.json": false} {
		dir := t.TempDir()
		for age := range 6 { // The newest day is written first, as in some copies.
			end := rig.LastDay.Add(-time.Duration(age) * rig.Day)
			path := WriteFile(t, dir, end.Format(layout), Lines(account.Events(20, end, time.Hour)...))
			written := rig.LastDay.Add(time.Duration(age) * time.Second)
			Must(t, os.Chtimes(path, written, written))
		}
		Equal(t, layout, strings.Contains(rig.Results(t, "report", dir), "not read oldest first"), !isInOrder)
	}
}

func TestAnArchiveShowsAllTheDaysBehindASum(t *testing.T) {
	company := simulate.NewCompany(1, rig.LastDay)
	events := company.OrdinaryWork()
	attacks := company.Attacks()
	leaver := attacks[slices.IndexFunc(attacks, func(a simulate.Attack) bool { return a.Name == "a leaver's daily downloads" })]
	events = append(events, leaver.Events...)
	slices.SortStableFunc(events, func(a, b simulate.Event) int { return a.Time.Compare(b.Time) })
	logs := rig.FileOf(t, events...)
	archive := t.TempDir()
	r := rig.New(t, logs, "--archive", archive, "--archive-interval=1s", "--since=all", "--horizon=3650d")
	r.Start().Send().Poll()
	Eventually(t, func() error {
		if got, _, _ := rig.Command(t, "report", archive); !strings.Contains(got, leaver.Rule) || strings.Contains(got, "Note: ") {
			return errors.New("the archive's report is:\n" + got)
		}
		return nil
	})
	r.Stop()
	firstDay := leaver.Events[0].Time.UTC().Format(time.DateOnly)
	want := answer(t, "events", logs, "--rule", leaver.Rule)
	Contains(t, want, firstDay)
	sameAnswer(t, "the evidence", answer(t, "events", archive, "--rule", leaver.Rule), want)
}
