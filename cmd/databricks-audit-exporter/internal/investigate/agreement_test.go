package investigate_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// rulesOnNames need an id's name, in a condition and in a count.
const rulesOnNames = `
detections:
  rules:
    - {id: hr_read, severity: high, match: [{actions: [generateTemporaryTableCredential], when: catalog == "hr"}]}
    - {id: many_tables, severity: low, threshold: 4, window: 3h, distinct: [securable], match: [{outcomes: [success]}]}`

// renames is a history of tables that are renamed, read by their ids alone, and misnamed in refused requests.
type renames struct {
	days  [][]simulate.Event
	names map[string]string // the right name for each request id
}

func randomRenames(seed uint64) renames {
	const days, tables = 3, 5
	random := rand.New(rand.NewPCG(seed, 0))
	account := simulate.NewAccount(seed, 1)
	h := renames{days: make([][]simulate.Event, days), names: map[string]string{}}
	anyName := func() string {
		return fmt.Sprint([]string{"hr", "sales", "web"}[random.IntN(3)], ".s.t", random.IntN(50))
	}
	current := map[string]string{}
	for day := range h.days {
		for n := range 150 {
			id := fmt.Sprint("id-", random.IntN(tables))
			params := []string{"table_id", id, "operation", "READ"}
			choice := random.IntN(10)
			if current[id] == "" || choice == 0 {
				current[id] = anyName()
				choice = 0
			}
			name := current[id]
			if choice == 1 {
				name = anyName()
			}
			if choice <= 2 {
				params = append(params, "table_full_name", name)
			}
			at := rig.LastDay.Truncate(rig.Day).AddDate(0, 0, day).Add(time.Duration(n) * 9 * time.Minute)
			e := account.Event(at, uc, credential, params...)
			e.Actor = []string{ann, bob}[random.IntN(2)]
			if choice == 1 || choice == 3 {
				e.Fail([]int{403, 404}[random.IntN(2)])
			}
			h.days[day] = append(h.days[day], e)
			h.names[e.RequestID] = name
		}
	}
	return h
}

// namesIn returns the name in each row of the events command, by request id.
func namesIn(t *testing.T, args ...string) map[string]string {
	t.Helper()
	names := map[string]string{}
	for line := range strings.Lines(rig.Results(t, "events", append(args, "--format=jsonl")...)) {
		var row struct {
			Request string `json:"request_id"`
			Name    string `json:"securable_name"`
		}
		Must(t, json.Unmarshal([]byte(line), &row))
		names[row.Request] = row.Name
	}
	return names
}

func findingIDs(t *testing.T, args ...string) (ids []string) {
	t.Helper()
	for _, f := range reported(t, append(args, "--limit=10000")...).Findings.Rows {
		ids = append(ids, f.Rule+" "+f.ID+" "+f.Target)
	}
	slices.Sort(ids)
	return ids
}

var backfilledSample = regexp.MustCompile(`(?m)^(\S+_total\{.*\}) (\d+) \d+$`)

// backfilled returns the last value of each counter, as a scrape.
func backfilled(t *testing.T, args ...string) Scrape {
	t.Helper()
	last := map[string]string{}
	for _, sample := range backfilledSample.FindAllStringSubmatch(rig.Results(t, "backfill", append(args, "--step=1d")...), -1) {
		last[sample[1]] = sample[2]
	}
	var text strings.Builder
	for _, series := range slices.Sorted(maps.Keys(last)) {
		text.WriteString(series + " " + last[series] + "\n")
	}
	return ParseScrape(t, text.String())
}

// serveInPieces delivers the history in pieces of random size, with restarts. It returns the last scrape.
func serveInPieces(t *testing.T, h renames, logs Bucket, seed uint64, args ...string) Scrape {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 1))
	r := rig.New(t, append(args, logs.URL, "--since=all", "--horizon=3650d")...).Start().Send()
	for _, day := range h.days {
		for piece := range slices.Chunk(day, 20+random.IntN(100)) {
			logs.Append(day[0].Key("a"), Lines(piece...))
			r.Sweep()
			if random.IntN(3) == 0 {
				r.Start().Send()
			}
		}
		logs.Put(day[0].Key("again"), Lines(day[:50]...))
	}
	defer r.Stop()
	return r.Sweep()
}

func TestAllCommandsAgreeOnNamesAndFindings(t *testing.T) {
	config := rig.ConfigFile(t, rulesOnNames)
	for seed := range uint64(Rounds(2, 12)) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			h, logs, archive := randomRenames(seed), Folder(t), t.TempDir()
			served := serveInPieces(t, h, logs, seed, config, "--archive", archive)
			for what, source := range map[string]string{"logs": logs.URL, "archive": archive, "export": exported(t, logs.URL)} {
				Equal(t, "events on the "+what, fmt.Sprint(namesIn(t, source)), fmt.Sprint(h.names))
			}

			inHR := maps.Clone(h.names)
			maps.DeleteFunc(inHR, func(_, name string) bool { return !strings.HasPrefix(name, "hr.") })
			Equal(t, "events --rule", fmt.Sprint(namesIn(t, logs.URL, config, "--rule=hr_read")), fmt.Sprint(inHR))

			findings := findingIDs(t, logs.URL, config)
			Equal(t, "the findings of serve and report", fmt.Sprint(findingIDs(t, archive, config)), fmt.Sprint(findings))
			ofRule := map[string]float64{}
			for _, finding := range findings {
				ofRule[strings.Fields(finding)[0]]++
			}
			Equal(t, "report has a finding for each read in hr", ofRule["hr_read"], float64(len(inHR)))
			Equal(t, "report has bursts", ofRule["many_tables"] > 0, true)
			for _, scrape := range []Scrape{served, rig.Scanned(t, logs.URL, config), backfilled(t, logs.URL, config)} {
				scrape.Expect(t, float64(len(findings)), "detections_total")
				for rule, want := range ofRule {
					scrape.Expect(t, want, "detections_total", "rule="+rule)
				}
				for _, catalog := range []string{"hr", "sales", "web"} {
					scrape.Expect(t, h.successesIn(catalog), "securable_events_total", "outcome=success", "catalog="+catalog)
				}
			}
		})
	}
}

func (h renames) successesIn(catalog string) (n float64) {
	for _, e := range slices.Concat(h.days...) {
		if e.Status == 200 && strings.HasPrefix(h.names[e.RequestID], catalog+".") {
			n++
		}
	}
	return n
}

func TestARefusedRequestRenamesNothing(t *testing.T) {
	const byID = `"table_id":"t-1","operation":"READ"`
	logs := fileOf(t,
		record{actor: ann, service: uc, action: credential, params: byID + `,"table_full_name":"hr.pay.salaries"`},
		record{actor: bob, service: uc, action: credential, params: byID},
		record{actor: bob, service: uc, action: credential, params: byID + `,"table_full_name":"samples.nyc.trips"`, status: 403})
	config := rig.ConfigFile(t, rulesOnNames)
	for _, source := range []string{logs, exported(t, logs)} {
		Contains(t, rig.Results(t, "events", source, "--user", bob, "--outcome=success"), "hr.pay.salaries")
		Equal(t, "events on the name that was refused", reported(t, source, "--securable=samples.nyc.trips").Events, 1)
		findings := reported(t, source, config).Findings.Rows
		Equal(t, "findings", len(findings), 2)
		// The name of bob's table comes from before the period of its evidence.
		for _, f := range findings {
			Contains(t, rig.Results(t, "events", append(strings.Fields(f.Evidence), source, config)...), f.Actor, "hr.pay.salaries")
		}
	}
}

func TestAQuestionAboutThePastTakesANameFromALaterDay(t *testing.T) {
	account, logs := simulate.NewAccount(1, 1), Folder(t)
	read := account.Event(rig.LastDay, uc, credential, "table_id", "t-1", "operation", "READ")
	naming := account.Event(rig.LastDay.Add(rig.Day), uc, "getTable", "table_id", "t-1", "full_name_arg", "hr.pay.salaries")
	logs.PutAll(Files("a", []simulate.Event{read, naming}))
	Equal(t, "in events", namesIn(t, logs.URL)[read.RequestID], "hr.pay.salaries")
	Equal(t, "in report", reported(t, logs.URL, "--securable=hr").Access.Rows[0].Securable, "hr.pay.salaries")
	for _, scrape := range []Scrape{rig.Scanned(t, logs.URL), backfilled(t, logs.URL)} {
		scrape.Expect(t, 1, "securable_events_total", "operation=read_data", "catalog=unknown")
	}
	backfilled(t, logs.URL, "--securable=hr").Expect(t, 1, "securable_events_total", "operation=read_data", "catalog=hr")
}

func TestEventsSaysWhenOnlyAnEarlierDayCouldGiveTheID(t *testing.T) {
	account, logs := simulate.NewAccount(1, 1), Folder(t)
	naming := account.Event(rig.LastDay, uc, "getTable", "table_id", "t-1", "full_name_arg", "hr.pay.salaries")
	read := account.Event(rig.LastDay.Add(rig.Day), uc, credential, "table_id", "t-1", "operation", "READ")
	other := account.Event(read.Time, uc, credential, "table_id", "t-2", "operation", "READ")
	logs.PutAll(Files("a", []simulate.Event{naming, read, other}))
	const warning = "an earlier --since may find that id"

	_, stderr, err := rig.Command(t, "events", logs.URL, "--securable=hr", "--since", read.Time.Format(time.RFC3339))
	Must(t, err)
	Contains(t, stderr, warning)

	for _, securable := range []string{"hr", "t-1"} {
		stdout, stderr, err := rig.Command(t, "events", logs.URL, "--securable", securable, "--since", naming.Time.Format(time.RFC3339))
		Must(t, err)
		Contains(t, stdout, credential)
		Lacks(t, stderr, warning)
	}
}
