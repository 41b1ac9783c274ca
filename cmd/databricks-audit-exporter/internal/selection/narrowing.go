package selection

import (
	"context"
	"maps"
	"reflect"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// narrowFeeds has the system table leave out events that the filter would drop, and reports whether it does.
func (s *selection) narrowFeeds(ctx context.Context) (narrowed bool, err error) {
	if s.Background != nil || !slices.ContainsFunc(s.pass.Feeds, pass.IsMetered) {
		return false, nil
	}
	narrowing := s.narrowing()
	if reflect.ValueOf(narrowing).IsZero() {
		return false, nil
	}
	if s.scope() != detect.OneEvent {
		s.pass.Caveat("only this user's events were read from the system table, " +
			"so findings that rest on other actors' events or on the account's history may be missing or differ")
	}
	s.awaitsNames = true
	s.pendingIDs = map[string]bool{}
	s.pass.Feeds, err = s.pass.Open(ctx, narrowing)
	return true, err
}

// scope says which other events the selection must see to judge one.
func (s *selection) scope() detect.Scope {
	if s.findings == nil {
		return detect.OneEvent
	}
	return s.pass.Stage.Rules().Scope(s.Filter.rules.Allows)
}

// narrowing returns the flags that a source may apply. Rules that count events must see those that
// the filter hides, so only --user is given then: a year of everyone's events costs too much for one person's report.
func (s *selection) narrowing() (n ingest.Narrowing) {
	scope := s.scope()
	if scope == detect.WholeAccount && s.Filter.OfRule() {
		return n // the events themselves would be missing, not only findings
	}
	// A source knows no pseudonyms.
	if s.Filter.users.policy == nil {
		n.Users = s.pass.User.Split()
	}
	if scope != detect.OneEvent {
		return n
	}
	if s.Filter.addresses.policy == nil {
		for _, network := range s.Filter.addresses.ranges {
			n.Addresses = append(n.Addresses, network.String())
		}
	}
	n.Services = s.pass.Service.Split()
	n.Actions = s.pass.Action.Split()
	n.Workspaces = s.pass.Workspace.Split()
	n.Sessions = s.pass.Session.Split()
	n.Mentions = s.pass.Token.Split()
	return n
}

// fetchNames reads the events that mention the waiting events' ids, since the narrowing may have left out those that name them.
func (s *selection) fetchNames(ctx context.Context) error {
	if len(s.pendingIDs) == 0 {
		return nil
	}
	feeds, err := s.pass.Open(ctx, ingest.Narrowing{Mentions: slices.Sorted(maps.Keys(s.pendingIDs))})
	if err != nil {
		return err
	}
	feeds = slices.DeleteFunc(feeds, func(feed ingest.Feed) bool { return !pass.IsMetered(feed) })
	// These events are out of order and only a part of their actors' work, so the rules must not learn from them.
	complete, err := s.pass.ReadAside(ctx, s.pass.Stage.WithoutRules(), feeds, s.pass.Until.Time, s.noteWantedIDs)
	if err == nil && !complete {
		s.pass.Caveat("the names of some table ids could not be read, so events that carry only an id may be missing")
	}
	return err
}
