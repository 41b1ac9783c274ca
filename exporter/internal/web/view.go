package web

import (
	"cmp"
	"fmt"
	"math"
	"net/url"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/logs"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const rankingRows = 8

// view is the content of the status page. It holds label values and counts, and so no identity.
type view struct {
	*Site
	Now     time.Time
	Health  badge
	Notices []string

	Events, Denied, Findings int64
	Records                  map[string]int64
	Queue                    *logs.Stats

	Chart            page.Chart
	ChartEnd         time.Time
	Sources          []sourceRow
	Actions, Denials []page.Rank
	Fired, MoreFired []firedRule // the gravest, and the rest
	Rejects          []reject
}

type badge struct{ Text, Tone string }

type sourceRow struct {
	ingest.Health
	State   badge
	Newest  time.Time
	Records map[string]int64
}

type firedRule struct {
	*detect.Rule
	Count int64
	Href  string // only in the demo
}

func (s *Site) view() *view {
	v := &view{Site: s, Now: time.Now(), Health: badge{"Healthy", "good"}, Records: map[string]int64{}}
	activity := s.Activity.published.Load()
	v.Rejects = activity.rejects
	if len(activity.buckets) > 0 {
		v.Chart = page.NewChart(activity.buckets, bucketSeconds*time.Second)
		v.ChartEnd = activity.buckets[bucketCount-1].Start.Add(bucketSeconds * time.Second)
	}
	status := s.Status()
	v.addSources(status.Sources)
	v.addEvents()
	v.addFindings()
	v.addNotices(status)
	return v
}

func (v *view) addSources(sources []ingest.Health) {
	for _, health := range sources {
		row := sourceRow{Health: health, State: stateOf(health), Records: map[string]int64{}}
		v.Metrics.Each(metrics.Records, func(label func(string) string, value float64) {
			if label("source") == health.Source {
				row.Records[label("result")] = int64(value)
				v.Records[label("result")] += int64(value)
			}
		})
		v.Metrics.Each(metrics.LastEvent, func(label func(string) string, value float64) {
			if at := time.Unix(int64(value), 0); label("source") == health.Source && at.After(row.Newest) {
				row.Newest = at
			}
		})
		v.Sources = append(v.Sources, row)
		if row.State.Tone != "good" && v.Health.Tone != "bad" {
			v.Health = row.State
		}
	}
}

func stateOf(h ingest.Health) badge {
	switch {
	case h.Err != nil:
		return badge{"Source down", "bad"}
	case len(h.Unreadable) > 0:
		return badge{"Unreadable objects", "warn"}
	case h.FirstPass:
		return badge{"First pass", "warn"}
	case !h.CaughtUp:
		return badge{"Catching up", "warn"}
	}
	return badge{"Caught up", "good"}
}

func (v *view) addEvents() {
	all, denied := map[page.Rank]int64{}, map[page.Rank]int64{}
	v.Metrics.Each(metrics.Events, func(label func(string) string, value float64) {
		action := page.Rank{Name: cmp.Or(label("action"), "all actions"), Detail: label("service")}
		v.Events += int64(value)
		all[action] += int64(value)
		if label("outcome") == audit.Denied {
			v.Denied += int64(value)
			denied[action] += int64(value)
		}
	})
	v.Actions, v.Denials = ranking(all), ranking(denied)
}

func ranking(counts map[page.Rank]int64) (rows []page.Rank) {
	for row, count := range counts {
		row.Count = count
		rows = append(rows, row)
	}
	return page.Ranked(rows, rankingRows)
}

func (v *view) addFindings() {
	counts := map[string]int64{}
	v.Metrics.Each(metrics.Detections, func(label func(string) string, value float64) { counts[label("rule")] += int64(value) })
	for _, rule := range v.Rules().All() {
		if n := counts[rule.ID]; n > 0 {
			v.Findings += n
			fired := firedRule{Rule: rule, Count: n}
			if v.Simulated {
				fired.Href = "explore/?rule=" + url.QueryEscape(rule.ID) + "#findings"
			}
			v.Fired = append(v.Fired, fired)
		}
	}
	severities := detect.Severities()
	slices.SortStableFunc(v.Fired, func(a, b firedRule) int {
		return cmp.Or(slices.Index(severities, a.Severity)-slices.Index(severities, b.Severity), cmp.Compare(b.Count, a.Count))
	})
	if len(v.Fired) > rankingRows {
		v.Fired, v.MoreFired = v.Fired[:rankingRows], v.Fired[rankingRows:]
	}
}

func (v *view) addNotices(status ingest.Status) {
	notice := func(b badge, sentence string) {
		v.Notices = append(v.Notices, sentence)
		if v.Health.Tone != "bad" {
			v.Health = b
		}
	}
	if v.Metrics.BaselineAt().IsZero() {
		notice(badge{"First pass", "warn"}, "Event metrics appear on /metrics when the first pass ends, so that history makes no spike.")
	}
	if v.Outbox != nil {
		v.Queue = new(v.Outbox.Stats())
		if v.Queue.Trouble != "" {
			notice(badge{"Log records waiting", "warn"}, "Log records wait in the outbox: "+v.Queue.Trouble+".")
		}
		if v.Queue.Parked > 0 {
			notice(badge{"Log records refused", "warn"}, "The OTLP endpoint refused "+text.Count(v.Queue.Parked)+" log records. They are kept, and offered again.")
		}
	}
	for _, delay := range v.Delays {
		if delay.Length() > time.Minute { // Until then a delivery may merely be under way.
			notice(badge{"Output waiting", "warn"}, delay.Sentence+" The exporter's log says why.")
		}
	}
	if status.Paused {
		notice(badge{"Paused", "bad"}, "Reading is paused until the outbox or the archive's queue has room. Nothing is lost.")
	}
	if status.CommitFailing {
		notice(badge{"Paused", "bad"}, "Reading is paused because the state cannot be saved. Check the disk's free space.")
	}
}

// Learning says how much history the detections still lack, or returns "" if they have enough.
func (v *view) Learning() string {
	hours := int(math.Ceil(v.LearningLeft().Hours()))
	switch {
	case hours <= 0:
		return ""
	case hours == 1:
		return "1 more hour"
	case hours < 48:
		return fmt.Sprint(hours, " more hours")
	}
	return fmt.Sprint((hours+23)/24, " more days")
}

// Ago says how long before now t was.
func (v *view) Ago(t time.Time) string {
	switch age := v.Now.Sub(t); {
	case t.IsZero():
		return "none yet"
	case age < 2*time.Minute:
		return fmt.Sprintf("%.0f s ago", max(0, age.Seconds()))
	case age < 2*time.Hour:
		return fmt.Sprintf("%.0f min ago", age.Minutes())
	case age < 48*time.Hour:
		return fmt.Sprintf("%.0f h ago", age.Hours())
	default:
		return fmt.Sprintf("%.0f days ago", age.Hours()/24)
	}
}
