package detect

import (
	"fmt"
	"maps"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// This file reads what state format 2 stored in another way than today's.

const progressKeyOfFormat2 = "account"

// rewordedSinceFormat2 are built-in rules that match other events now. They have learned, even if they have stored nothing.
var rewordedSinceFormat2 = []string{
	"login_without_sso", "group_created", "password_spray", "repeated_failed_logins", "bulk_download", "second_identity_after_secrets",
}

// calendarOfFormat2 reads a history's first and last day, and its latest long silence. The other days count as active.
func calendarOfFormat2(first hour, r *ledger.Reader) (days calendar) {
	last := hour(r.Int())
	silentFrom := hour(r.Int())
	silentUntil := hour(r.Int())
	fill := func(from, to hour) { days.addAll(max(from, first.startOfDay(), to-idleRetention), to) }
	if silentFrom > 0 {
		fill(0, silentFrom)
		days.add(silentFrom)
	}
	fill(silentUntil, last)
	days.add(last)
	return days
}

// addAll adds each day from first to last.
func (c *calendar) addAll(first, last hour) {
	for at := first; at <= last; at += day {
		c.add(at)
	}
}

// upgrade works out the progress and Databricks' own networks, once the stores are loaded.
func (en *Engine) upgrade(tx *ledger.Tx, rules *Rules) {
	began := map[uint64]hour{} // by signature
	isFormat2 := tx.Get(progressTable, progressKeyOfFormat2, func(r *ledger.Reader) {
		r.Int() // These two are the first and the newest hour, which a wrong date may have set.
		r.Int()
		for n := r.Int(); n > 0 && r.More(); n-- {
			signature := r.Word()
			began[signature] = hour(r.Int())
		}
	})
	if !isFormat2 {
		return
	}
	kinds := en.upgradeDays()
	en.upgradeNetworks()
	for _, r := range rules.rules {
		since, unchanged := began[r.signatureOfFormat2()]
		if unchanged || slices.Contains(rewordedSinceFormat2, r.ID) || en.hasStoredHistory(r, kinds) {
			for _, m := range r.allMemories() {
				en.progress.lifetimes[m.key] = lifetime{since.startOfDay(), never, r.span}
			}
		}
	}
	en.progress.unsaved = true
}

// upgradeDays gives the account the days of its actors. It returns the kinds of value that any history holds.
func (en *Engine) upgradeDays() (kinds map[uint32]bool) {
	kinds = map[uint32]bool{}
	pages := map[hour]uint64{}
	for _, histories := range []*store[*history]{en.actors, en.shared} {
		for _, h := range histories.records {
			for _, page := range h.days {
				pages[page.start] |= page.days
			}
			for _, set := range h.sets {
				kinds[set.kind] = true
			}
		}
	}
	for _, start := range slices.Sorted(maps.Keys(pages)) {
		en.progress.account.days = append(en.progress.account.days, calendarPage{start, pages[start]})
	}
	return kinds
}

// upgradeNetworks keeps trusting the networks that were seen over enough days. Their actors were not recorded.
func (en *Engine) upgradeNetworks() {
	const databricksNetworks = 0 // the kind of value under which the account's history held them
	for _, part := range en.shared.records {
		set := part.set(databricksNetworks)
		if set == nil {
			continue
		}
		for _, seen := range set.values {
			if seen.lastDay-seen.first.startOfDay() < (trustDays-1)*day {
				continue
			}
			n := en.networks.get(unnamed, uint64(seen.hash))
			n.actors = make([]uint32, trustActors)
			n.days.addAll(max(seen.first.startOfDay(), seen.lastDay-retention), seen.lastDay)
			en.networks.changed(n)
		}
		set.values = nil
		en.shared.changed(part)
	}
}

// hasStoredHistory is for a rule whose text has changed together with the release.
func (en *Engine) hasStoredHistory(r *rule, kinds map[uint32]bool) (found bool) {
	for _, m := range r.memories {
		if m.counter == nil && !kinds[m.kind] {
			return false
		}
		found = found || m.counter == nil || en.windows.spaces[m.counter.space.name] != nil
	}
	return found
}

func (r *rule) signatureOfFormat2() uint64 {
	var orNew []string
	if r.Baseline != nil {
		orNew = r.Baseline.OrNew
	}
	parts := fmt.Sprint(r.ID, r.By, r.span, r.Distinct, r.New, orNew, r.Routine, r.usersOnly)
	for _, step := range r.Steps {
		parts += fmt.Sprint(step.New)
	}
	for _, t := range r.triggers {
		for _, c := range t.clauses {
			parts += fmt.Sprint(c.Services, c.ExceptServices, c.Actions, c.Outcomes, c.Params, c.ExceptParams, c.Has, c.When)
		}
	}
	return hash(parts)
}
