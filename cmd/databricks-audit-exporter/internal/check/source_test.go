package check_test

import (
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestCheckDescribesAFolder(t *testing.T) {
	account := simulate.NewAccount(1, 1)
	job := account.Event(time.Now(), "jobs", "runNow")
	read := account.Event(time.Now(), "unityCatalog", "getTable")
	old := account.Event(time.Now().Add(-50*rig.Day), "unityCatalog", "getTable")
	for name, c := range map[string]struct {
		files map[string][]byte
		want  []string
	}{
		"a whole delivery":   {Files("a", []simulate.Event{job, read}), []string{"workspaceId=0 and 1 more", "ok    newest event"}},
		"a workspace filter": {Files("a", []simulate.Event{job}), []string{"warn  layout", "workspace_ids_filter"}},
		"a stopped delivery": {Files("a", []simulate.Event{old}), []string{"warn  newest event", "delivery is still on"}},
		"a bad line":         {map[string][]byte{"a.json": append(Lines(job), "{bad\n"...)}, []string{"without date folders", "a.json:2"}},
		"other files":        {map[string][]byte{"orders.json": []byte(`{"order": 1}`)}, []string{"FAIL  dialect"}},
		"no files":           {nil, []string{"FAIL  list", "no files there"}},
	} {
		t.Run(name, func(t *testing.T) {
			folder := Folder(t)
			folder.PutAll(c.files)
			said, _, _ := rig.Command(t, "check", folder.URL)
			Contains(t, said, c.want...)
		})
	}
}
