// Package usage answers when each securable, actor, token or target was last used, and which are idle.
package usage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/model"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// view is one value of --by.
type view struct {
	name string
	// New columns go last, because scripts may read a CSV file by position.
	columns []sheet.Column
	row     func(*survey, *subject) sheet.Row
	filter  string // the flag that takes the rows' names, if there is one

	// see takes a selected event. detailed accepts the actions whose parameters it reads.
	see      func(*survey, *audit.Event)
	detailed func(action string) bool
	// These are optional, and spare the reading of events that see would pass over.
	services, actions func(string) bool
	// seeLifecycle takes the events with one of these actions, whatever the filter says, since anyone may drop a thing.
	lifecycle    string
	seeLifecycle func(*survey, *audit.Event)
	listsDropped bool // unless --idle is set
}

func views() []view { return []view{securableView(), actorView(), tokenView(), targetView()} }

// Kinds lists the values of --by.
func Kinds() (kinds []string) {
	for _, v := range views() {
		kinds = append(kinds, v.name)
	}
	return kinds
}

func viewOf(s *settings.Settings) (view, error) {
	by := strings.TrimSuffix(strings.ToLower(string(s.By)), "s")
	i := slices.Index(Kinds(), by)
	if i < 0 {
		return view{}, settings.FlagError("by", text.NotOneOf(string(s.By), Kinds()))
	}
	return views()[i], nil
}

// Columns returns those of the rows that the settings ask for.
func Columns(s *settings.Settings) ([]sheet.Column, error) {
	v, err := viewOf(s)
	return v.columns, err
}

// Read passes the rows to write, in the order of their names.
func Read(ctx context.Context, p *pass.Pass, filter *selection.Filter, write func(sheet.Row) error) error {
	s, err := newSurvey(p, filter)
	if err != nil {
		return err
	}
	defer func() { s.facts.Reset() }()
	// A wrong inventory is found before the long read.
	if err := s.readInventory(string(p.Inventory), string(p.Encoding)); err != nil {
		return settings.FlagError("inventory", err)
	}
	coverage := selection.NewCoverage(s.now)
	if err := s.read(ctx, coverage); err != nil || p.SourceIsWrong() {
		return err
	}
	if coverage.Last.IsZero() {
		return fmt.Errorf("%w, so the logs cannot tell what was used", selection.ErrNoEvents)
	}
	if s.listsRealNames && s.hasPseudonyms && p.PseudonymKeyFile == "" {
		return settings.FlagError("inventory", errors.New("the events hold pseudonyms, which its names match only with --pseudonym-key-file"))
	}
	s.setPeriod(coverage)
	if err := s.followRenames(ctx); err != nil {
		return err
	}
	err = s.eachSubject(ctx, func(one *subject) error {
		if !s.shows(one) {
			return nil
		}
		return write(s.view.row(s, one))
	})
	s.explain()
	return err
}

func (s *survey) read(ctx context.Context, coverage *selection.Coverage) error {
	lifecycle := globOf(s.view.lifecycle)
	return selection.Select(ctx, s.pass, selection.Options{
		Filter: s.filter,
		Brief:  true,
		Detailed: func(action string) bool {
			return lifecycle.Matches(action) || s.view.detailed != nil && s.view.detailed(action)
		},
		Services:     s.view.services,
		Actions:      s.view.actions,
		Coverage:     coverage,
		IsBackground: lifecycle.Matches,
		Background: func(e *audit.Event) {
			if tookEffect(e) && !e.FromFuture(s.now) {
				s.view.seeLifecycle(s, e)
			}
		},
		Events: func(events []*pipeline.Event) error {
			for _, e := range events {
				if !e.FromFuture(s.now) {
					s.view.see(s, &e.Event)
				}
			}
			return s.facts.Err()
		},
	})
}

func globOf(patterns string) text.Glob { return text.NewGlob(strings.Fields(patterns)...) }

func failed(e *audit.Event) bool { return e.Outcome == audit.Denied || e.Outcome == audit.Error }

func tookEffect(e *audit.Event) bool {
	return !failed(e) && !strings.EqualFold(e.Params.Get("dry_run"), "true")
}

// setPeriod fixes the time from which a use keeps a thing from being idle, and says what the logs can tell of that.
func (s *survey) setPeriod(coverage *selection.Coverage) {
	const day = 24 * time.Hour
	p := s.pass
	p.Caveat(fmt.Sprintf("the logs cover %s to %s UTC", sheet.At(coverage.First).Text, sheet.At(coverage.Last).Text))
	s.end = coverage.Last
	if until := p.Until.Time; !until.IsZero() && until.Before(s.now) {
		s.end = until
	}
	if p.Idle == 0 {
		return
	}
	s.idleSince = s.end.Add(-time.Duration(p.Idle))
	p.Caveat("idle means that no use was seen since " + sheet.At(s.idleSince).Text + " UTC, which does not prove that there was none")
	// The logs' first event comes a little after --since, and their last a little before --until.
	covered := coverage.Last.Sub(coverage.First)
	if slack := min(day, time.Duration(p.Idle)/10); covered+slack < time.Duration(p.Idle) {
		p.Caveat(fmt.Sprintf("warning: the logs cover only %s, which is shorter than --idle %s, so what is listed may have been used before they begin",
			model.Duration(covered.Round(time.Hour)), model.Duration(p.Idle)))
	} else if empty := coverage.EmptyDays(s.idleSince, s.end); empty > 0 {
		p.Caveat("warning: the logs have no event on " + text.Count(empty) + " of the days since then, so a use on those is not seen")
	}
}

// shows reports whether the subject gets a row, and otherwise counts why not.
func (s *survey) shows(one *subject) bool {
	wantsIdle := !s.idleSince.IsZero()
	if sheet.IsBareID(one.name) && one.has(used) {
		s.unnamed++
	}
	switch {
	case !one.exists(), wantsIdle && !one.lastUse().Before(s.idleSince):
	case one.isDropped() && (wantsIdle || !s.view.listsDropped), s.wasRenamed(one):
		s.dropped++
	case wantsIdle && one.isView() && !one.has(used):
		s.views++
	default:
		if wantsIdle && one.facts[created].First.After(s.idleSince) {
			s.young++
		}
		return true
	}
	return false
}

// explain says what the rows leave out.
func (s *survey) explain() {
	say := func(n int64, what string) {
		if n > 0 {
			s.pass.Caveat(what + ": " + text.Count(n))
		}
	}
	say(s.dropped, "left out because they were dropped, revoked or renamed")
	say(s.views, "views that are left out, because the logs show only the reads of their tables")
	say(s.unnamed, "tables and volumes whose reads give only an id, and which may also be listed by name as unread")
	say(s.unnamedShared, "Delta Sharing reads that give no table's id, and whose table may be listed as unread")
	say(s.young, "listed although they were created during the idle time")
	for _, c := range s.crawlers {
		if !c.isSeen {
			s.pass.Caveat("warning: --exclude-user " + s.policy.Identity(c.typed) + " matches no actor of these events")
		}
	}
	if s.view.filter == "securable" && (s.pass.Stage.Names.HasForgotten() || len(s.renames) == mostRenames) {
		s.pass.Caveat("there are too many tables to follow every rename, so a renamed table may be listed as unread")
	}
	if s.view.filter == "securable" && !s.hasAccess {
		s.pass.Caveat("warning: no read or write was seen at all; if the filters do not explain that, " +
			"the source may lack Unity Catalog's events, which the check command tells")
	}
}
