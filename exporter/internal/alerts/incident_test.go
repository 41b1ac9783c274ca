package alerts_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestAnIncidentPagesAgainOnlyIfItGrowsGraver(t *testing.T) {
	p := newPaging(t)
	p.add(p.event("medium", 0))
	p.Start().Poll()
	for _, step := range []struct {
		actor, action string
		age           time.Duration
	}{
		{"ann", "enter", 0}, {"ann", "probe", 0}, {"ann", "wipe", 0}, {"ann", "high", 0},
		{"bob", "enter", 7 * time.Hour}, {"bob", "probe", 0},
	} {
		e := p.event(step.action, step.age)
		e.Actor = step.actor + "@example.com"
		p.add(e)
		p.Start().Poll()
	}
	p.Send()
	sent := map[string]bool{}
	for _, a := range slices.Concat(p.inbox.Await(t, 1)...) {
		sent[a.Labels["actor"][:3]+" "+a.Labels["rule"]] = true
	}
	Equal(t, "alerts", fmt.Sprint(slices.Sorted(maps.Keys(sent))),
		"[ann account_takeover ann test_enter ann test_high bob test_enter bob test_probe]")
	Equal(t, "findings that were not sent", p.Poll().Sum("detections_total", "rule=test_wipe"), 1)
}

func TestAnIncidentThatIsReadAtOncePagesOnce(t *testing.T) {
	p := newPaging(t)
	p.add(p.event("medium", 0))
	p.Start().Poll()
	enter, wipe := p.event("enter", 0), p.event("wipe", 0)
	wipe.Actor = enter.Actor
	p.add(enter, wipe)
	p.Send().Poll()
	alerts := slices.Concat(p.inbox.Await(t, 1)...)
	Equal(t, "alerts", len(alerts), 1)
	Equal(t, "its rule", alerts[0].Labels["rule"], "account_takeover")
}

func TestHowManyPagesAnIncidentMakes(t *testing.T) {
	for _, c := range []struct{ name, actions, want string }{
		{"a takeover that grows into a grave incident", "enter wipe copy", "[account_takeover grave_incident test_enter]"},
		{"changes by themselves", "grant grant", "[test_grant test_grant]"},
		{"changes within a takeover", "enter wipe grant grant", "[account_takeover test_enter]"},
		{"a spray from several addresses", "spray spray spray", "[test_spray]"},
	} {
		p := newPaging(t)
		p.add(p.event("medium", 0))
		p.Start().Poll()
		for i, action := range strings.Fields(c.actions) {
			e := p.event(action, 0)
			e.Actor, e.Address = "ann@example.com", fmt.Sprint("198.51.100.", i+1)
			p.add(e)
			p.Start().Poll()
		}
		p.Send()
		var sent []string
		for _, a := range slices.Concat(p.inbox.Await(t, 1)...) {
			sent = append(sent, a.Labels["rule"])
		}
		slices.Sort(sent)
		Equal(t, c.name, fmt.Sprint(sent), c.want)
	}
}
