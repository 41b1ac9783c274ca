package exporter_test

import (
	"fmt"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestAReloadChangesTheRulesAndABadFileDoesNot(t *testing.T) {
	bucket, dir := Folder(t), t.TempDir()
	r := rig.New(t, bucket.URL, "--config", WriteFile(t, dir, "config.yaml", nil))
	reload := func(content string) {
		WriteFile(t, dir, "config.yaml", []byte(content))
		r.Service.Reload()
	}
	deleteCatalog := func(name string) Scrape {
		bucket.Put(name+".json", Lines(r.Account.Event(r.Now(), "unityCatalog", "deleteCatalog", "name_arg", name)))
		return r.Poll()
	}
	r.Start()
	deleteCatalog("tmp_1").Expect(t, 1, "detections_total", "rule=catalog_deleted")
	r.Scrape().Expect(t, 1, "config_last_reload_successful")

	const tuned = `
detections:
  exceptions: [{rules: [catalog_deleted], objects: [tmp_*], reason: tests}]
  rules: [{id: odd_action, severity: low, new: [action], match: [{}]}]`
	reload(tuned)
	Equal(t, "the new rule's series", len(r.Poll().Select("detections_total", "rule=odd_action")), 1)
	Contains(t, r.Stderr.String(), "rules=odd_action until="+r.Now().UTC().Add(7*rig.Day).Format("2006-01-02"))
	deleteCatalog("tmp_2").Expect(t, 1, "detection_exceptions_total", "rule=catalog_deleted")
	deleteCatalog("sales").Expect(t, 2, "detections_total", "rule=catalog_deleted")

	reload("detections: {exceptons: []}")
	r.Scrape().Expect(t, 0, "config_last_reload_successful")
	Contains(t, r.Stderr.String(), "the old rules stay", "did you mean exceptions?")
	deleteCatalog("tmp_3").Expect(t, 2, "detection_exceptions_total", "rule=catalog_deleted")

	Lacks(t, r.Stderr.String(), "need a restart")
	reload("ignore: {services: [unityCatalog]}\ndetections: {rules: [{id: catalog_deleted, severity: low}]}")
	Contains(t, r.Stderr.String(), `need a restart" sections=ignore`)
	scrape := deleteCatalog("tmp_4")
	scrape.Expect(t, 1, "config_last_reload_successful")
	scrape.Expect(t, 1, "detections_total", "rule=catalog_deleted", "severity=low")
}

func TestReloadsDuringReadingLoseNoFinding(t *testing.T) {
	bucket := Folder(t)
	r := rig.New(t, bucket.URL, rig.ConfigFile(t, "detections: {rules: [{id: each, severity: low, match: [{}]}]}"))
	events := r.Events(5000, 0)
	for i := range 50 {
		bucket.PutAll(Files(fmt.Sprint(i), events[100*i:100*(i+1)]))
	}
	r.Start()
	stop, stopped := make(chan bool), make(chan bool)
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stop:
				return
			default:
				r.Service.Reload()
			}
		}
	}()
	scrape := r.Poll()
	close(stop)
	<-stopped
	scrape.Expect(t, float64(len(events)), "detections_total", "rule=each")
}

func TestAFailingConditionNamesItsRuleAndNoValue(t *testing.T) {
	config := rig.ConfigFile(t, "detections: {rules: [{id: fragile, severity: low, match: [{when: 'int(p.commandText) > 1'}]}]}")
	file := rig.FileOf(t, simulate.NewAccount(1, 1).Event(rig.LastDay, "notebook", "runCommand", "commandText", "select hunter2"))
	r := rig.New(t, file, config)
	r.Start().Poll().Expect(t, 1, "detection_errors_total", "rule=fragile")
	said := []string{r.Stderr.String()}
	for _, line := range [][]string{{"scan"}, {"report"}, {"backfill"}, {"events", "--rule=fragile"}} {
		stdout, stderr, err := rig.Command(t, line[0], append(line[1:], file, config)...)
		Must(t, err)
		said = append(said, stdout+stderr)
	}
	for _, output := range said {
		Contains(t, output, "fragile", "int(p.commandText) > 1")
		Lacks(t, output, "hunter2")
	}
}
