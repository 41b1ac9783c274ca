package collector_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

const notAnEvent = `{"started":"2026-01-01"}` + "\n"

func garbled(n int) string { return strings.Repeat(`{"serviceName":"jobs","actionName":oops}`+"\n", n) }

// rejectsByReason returns the counts that are not zero, in a form that can be compared.
func rejectsByReason(scrape Scrape) string {
	counts := map[string]float64{}
	for _, s := range scrape.Select("rejected_records_total") {
		if s.Value > 0 {
			counts[s.Labels["reason"]] += s.Value
		}
	}
	return fmt.Sprint(counts)
}

func TestServeAndScanRejectTheSame(t *testing.T) {
	good := string(Lines(simulate.NewAccount(1, 1).Events(1, time.Now(), time.Minute)...))
	for _, c := range []struct {
		writes []string
		want   string
	}{
		{[]string{notAnEvent, garbled(5), good}, "map[invalid_json:5 not_audit_log:1]"},
		{[]string{notAnEvent + notAnEvent, notAnEvent, garbled(2), good, notAnEvent}, "map[invalid_json:2 not_audit_log:4]"},
		{[]string{garbled(2), strings.Repeat(notAnEvent, 300), garbled(1), good}, "map[invalid_json:3 not_audit_log:300]"},
		{[]string{good, "non", "sense\n", garbled(1)[:36], garbled(1)[36:]}, "map[invalid_json:2]"},
		{[]string{"event_time,service_name,action_name\n", `"a"b`, ",c\n", "a,b\n", "a,b\n"}, "map[invalid_csv:3]"},
	} {
		path := filepath.Join(t.TempDir(), "audit.log")
		r := rig.New(t, path)
		var served string
		for _, write := range c.writes {
			AppendFile(t, path, []byte(write))
			served = rejectsByReason(r.Start().Poll())
			if strings.HasSuffix(write, "\n") {
				stdout, _, _ := rig.Command(t, "scan", path)
				Equal(t, "serve beside scan, after "+write[:min(len(write), 50)], served, rejectsByReason(ParseScrape(t, stdout)))
			}
		}
		Equal(t, "rejects", served, c.want)
	}
}

func TestReadingAFileAgainCountsOnlyItsNewRejects(t *testing.T) {
	for name, save := range map[string]func(string) []byte{
		"plain": func(content string) []byte { return []byte(content) },
		"gzip": func(content string) []byte {
			var out bytes.Buffer
			w := gzip.NewWriter(&out)
			_, err := w.Write([]byte(content))
			Must(t, errors.Join(err, w.Close()))
			return out.Bytes()
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := Folder(t)
			r := rig.New(t, b.URL)
			events := r.Events(3, 0)
			event := func(i int) string { return string(Lines(events[i])) }
			for _, step := range []struct {
				content string
				want    float64
			}{
				{notAnEvent + event(0) + garbled(2), 3},
				{event(1) + garbled(2) + event(0) + notAnEvent, 3},
				{event(2) + garbled(3) + "nonsense\n" + event(1) + event(0) + notAnEvent, 5},
			} {
				b.Put("audit.json", save(step.content))
				r.Start().Poll().Expect(t, step.want, "records_total", "result=rejected")
			}
			r.Expect(r.Scrape(), events)
		})
	}
}

func TestMoreRejectsThanAreToldApartStillCountOnce(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL).Start()
	var bad []byte
	for i := range 3000 {
		bad = fmt.Appendf(bad, "{\"n\":%d,}\n", i)
	}
	for range 2 {
		b.Put("audit.json", append(Lines(r.Events(1, 0)...), bad...))
		r.Poll().Expect(t, 3000, "records_total", "result=rejected")
	}
}

func TestACutRecordCountsOnceWhateverFollows(t *testing.T) {
	for _, separator := range []string{"\n", ""} {
		path := filepath.Join(t.TempDir(), "audit.log")
		r := rig.New(t, path).Start()
		events := r.Events(3, 0)
		AppendFile(t, path, append(Lines(events[0]), Lines(events[1])[:100]...))
		r.Sweep().Expect(t, 1, "records_total", "result=rejected")
		AppendFile(t, path, append([]byte(separator), Lines(events[2])...))
		r.Expect(r.Poll(), events[:1], events[2:])
		r.Scrape().Expect(t, 1, "records_total", "result=rejected")
	}
}

func TestRotationCountsNothingAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.csv")
	r := rig.New(t, path).Start()
	const header = "event_time,service_name,action_name\n"
	row := r.Now().UTC().Format(time.RFC3339) + ",unityCatalog,"
	AppendFile(t, path, []byte(header+"broken\n"+row+"getShare\n"+row+"getTable"))
	r.Poll().Expect(t, 1, "events_total")
	AppendFile(t, path, []byte("ById\n"))
	r.Poll()

	Must(t, os.Rename(path, path+".1"))
	AppendFile(t, path, []byte(header+"also broken\n"))
	scrape := r.Poll()
	scrape.Expect(t, 2, "events_total")
	scrape.Expect(t, 1, "events_total", "action=getTableById")
	scrape.Expect(t, 2, "records_total", "result=rejected")
}

func TestRejectsExpireWithTheirFile(t *testing.T) {
	b := Folder(t)
	r := rig.New(t, b.URL, "--horizon=3d")
	event := r.Events(1, 0)[0]
	b.Put(event.Key("a"), append(Lines(event), garbled(1)...))
	r.Start().Poll()
	r.Wait(rig.Day)
	r.Poll()
	Equal(t, "entries within the horizon", r.Rows("rejects"), 1)
	r.Wait(8 * rig.Day)
	r.Poll()
	Equal(t, "entries past it", r.Rows("rejects"), 0)
}

func TestTextThatGrowsIntoALogCountsEachLineOnce(t *testing.T) {
	const cut = `{"version":"2.0","timest` + "\n"
	path := filepath.Join(t.TempDir(), "audit.log")
	r := rig.New(t, path).Start()
	AppendFile(t, path, []byte("log opened\n"+strings.Repeat(cut, 5)))
	r.Poll().Expect(t, 1, "records_total", "result=rejected")
	AppendFile(t, path, Lines(r.Events(1, 0)...))
	r.Start().Poll().Expect(t, 6, "records_total", "result=rejected")
	stdout, _, _ := rig.Command(t, "scan", path)
	ParseScrape(t, stdout).Expect(t, 6, "records_total", "result=rejected")
}
