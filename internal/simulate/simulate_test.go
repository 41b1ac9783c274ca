package simulate

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

var end = time.Date(2026, 3, 3, 12, 0, 0, 0, time.UTC)

func TestTheSeedDecidesEverything(t *testing.T) {
	for name, events := range map[string]func(seed uint64) []Event{
		"account": func(seed uint64) []Event { return NewAccount(seed, 3).Events(500, end, time.Hour) },
		"company": func(seed uint64) []Event { return NewCompany(seed, end).OrdinaryWork() },
	} {
		first := events(1)
		if !reflect.DeepEqual(first, events(1)) || reflect.DeepEqual(first, events(2)) {
			t.Errorf("the %s's events do not follow from the seed", name)
		}
	}
}

func TestALineIsJSONWithTheEventsValues(t *testing.T) {
	e := NewAccount(1, 1).Event(end, "unityCatalog", "getTable", "full_name_arg", `a."b"`, "comment", "")
	e.RunBy = "ann@example.com"
	var got struct {
		Timestamp        int64
		RequestParams    map[string]*string
		IdentityMetadata map[string]*string
	}
	if err := json.Unmarshal(e.AppendLine(nil), &got); err != nil {
		t.Fatal(err)
	}
	if got.Timestamp != end.UnixMilli() || *got.RequestParams["full_name_arg"] != `a."b"` || got.RequestParams["comment"] != nil ||
		*got.IdentityMetadata["run_by"] != e.RunBy {
		t.Errorf("the line is %s", e.AppendLine(nil))
	}
}

func TestTheDemoHasWeeksOfVolumesRunAsAndNoise(t *testing.T) {
	root := t.TempDir()
	if _, err := NewDelivery(root, end); err != nil {
		t.Fatal(err)
	}
	files := os.DirFS(filepath.Join(root, Logs))
	paths, err := fs.Glob(files, "workspaceId=*/date=*/*.json")
	if err != nil {
		t.Fatal(err)
	}
	var all []byte
	days := map[string]int{}
	for _, path := range paths {
		content, err := fs.ReadFile(files, path)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, content...)
		days[strings.Split(path, "/")[1]] += bytes.Count(content, []byte("\n"))
	}
	if len(days) != companyDays || days["date=2026-03-03"] == 0 {
		t.Errorf("the days are %v", days)
	}
	sunday, monday, earlierMonday := days["date=2026-03-01"], days["date=2026-03-02"], days["date=2026-02-02"]
	if 3*sunday > 2*monday || monday > 2*earlierMonday {
		t.Errorf("weekends must be quiet, and the last days no spike: %v", days)
	}
	for _, want := range []string{`"/Volumes/`, `"run_as":"`, `"IpAccessDenied"`, `"statusCode":3002`, `"statusCode":206`, "helpdesk@"} {
		if !bytes.Contains(all, []byte(want)) {
			t.Errorf("no event has %s", want)
		}
	}
}
