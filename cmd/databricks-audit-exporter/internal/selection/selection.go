package selection

import (
	"context"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/names"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// selection applies the filter to the batches of a pass. An event waits in a
// sorter if it must come in order, or cannot be judged before all have been seen.
type selection struct {
	Options
	pass     *pass.Pass
	findings *findings // nil if neither findings nor their events are asked for

	// awaitsNames says that names matter, and that later events may still give some.
	awaitsNames bool
	// wantedIDs are those that match --securable, or have ever had a name that does.
	wantedIDs idSet
	// pendingIDs is nil unless the names must be fetched apart. It holds the ids of the waiting events.
	pendingIDs map[string]bool

	selected  []*pipeline.Event // of the batch in hand
	hasMatch  bool              // some event has been handed on
	hasBareID bool
	hints     hints
	waiting   waitingEvents
	page      *Page
}

// idSet is bounded, because a catalog may have a million ids.
type idSet map[uint64]struct{}

func (s idSet) add(id string) {
	if !s.isFull() {
		s[xxh3.HashString(id)] = struct{}{}
	}
}

func (s idSet) isFull() bool { return len(s) >= 200_000 }

func (s idSet) has(id string) bool {
	_, ok := s[xxh3.HashString(id)]
	return ok
}

func newSelection(p *pass.Pass, opts Options) (s *selection, err error) {
	for _, test := range []*func(string) bool{&opts.Detailed, &opts.Services, &opts.Actions, &opts.IsBackground} {
		*test = memo.Predicate(*test)
	}
	s = &selection{
		Options:     opts,
		pass:        p,
		awaitsNames: opts.LateNames || opts.Filter.OfSecurable(),
		wantedIDs:   idSet{},
		page:        &Page{},
		hints:       newHints(p.Settings),
	}
	if p.Stage.Rules() != nil {
		s.findings, err = newFindings(p, opts)
	}
	return s, err
}

func (s *selection) close() {
	s.waiting.Reset()
	if s.findings != nil {
		s.findings.selected.discard()
	}
}

func (s *selection) consume(b *pipeline.Batch) error {
	s.noteWantedIDs(b)
	if s.findings != nil {
		s.findings.consume(b)
	}
	s.selected = s.selected[:0]
	for _, e := range b.Accepted {
		s.observe(&e.Event)
		switch may, sure := s.selects(e); {
		case !may:
		case sure && s.Page == nil:
			s.selected = append(s.selected, e)
		default:
			if err := s.waiting.add(&e.Event); err != nil {
				return err
			}
		}
	}
	return s.deliver(s.selected)
}

// observe takes from an event what does not depend on the filter.
func (s *selection) observe(e *audit.Event) {
	s.hints.see(e)
	s.hasBareID = s.hasBareID || names.HasBareID(e)
	if s.Coverage != nil {
		s.Coverage.add(e.Time)
	}
	if s.Background != nil && s.IsBackground(e.Action) {
		s.Background(e)
	}
}

func (s *selection) noteWantedIDs(b *pipeline.Batch) {
	if s.Filter.OfSecurable() {
		for _, e := range b.Accepted {
			s.noteWantedID(&e.Event)
		}
	}
}

func (s *selection) noteWantedID(e *audit.Event) {
	on := &e.Securable
	if on.ID == "" || s.wantedIDs.has(on.ID) {
		return
	}
	if filter := s.Filter.securables; filter.patterns.Matches(on.ID) || names.Teaches(e, on) && filter.matchesName(on.Name) {
		s.wantedIDs.add(on.ID)
	}
}

// selects reports whether the event may pass the filter, and whether no later event can change that or its name.
func (s *selection) selects(e *pipeline.Event) (may, sure bool) {
	if s.Services != nil && !s.Services(e.Service) || s.Actions != nil && !s.Actions(e.Action) {
		return false, true
	}
	if !s.Filter.allows(&e.Event) {
		s.checkActor(e.Actor)
		return false, true
	}
	onSecurable := s.onSecurable(&e.Event)
	awaitsName := s.awaitsNames && (names.HasBareID(&e.Event) || e.Securable.ID != "" && !onSecurable)
	if !onSecurable && !awaitsName {
		return false, true
	}
	if id := e.Securable.ID; awaitsName && id != "" && s.pendingIDs != nil && !s.pendingIDs[id] {
		s.pendingIDs[strings.Clone(id)] = true
	}
	may, sure = true, true
	if s.Filter.OfRule() {
		may, sure = s.findings.isEvidence(e)
	}
	return may, sure && !awaitsName
}

// checkActor warns if an event was dropped whose actor is not in the form that the filter can match.
func (s *selection) checkActor(actor string) {
	switch {
	case len(s.Filter.needClearText) > 0 && strings.HasPrefix(actor, "id-") && privacy.IsPseudonym(actor):
		s.warnOfPseudonyms()
	case s.Filter.lacksKey && strings.Contains(actor, "@"):
		s.warnOfRealNames()
	}
}

func (s *selection) warnOfRealNames() {
	if s.Filter.lacksKey {
		s.pass.Caveat("these events hold real names and addresses, which a pseudonym matches only with --pseudonym-key-file")
	}
}

func (s *selection) warnOfPseudonyms() {
	for _, flag := range s.Filter.needClearText {
		s.pass.Caveat("these events hold pseudonyms, which " + flag +
			" cannot match as it is given; use a pseudonym, or one exact value with --pseudonym-key-file")
	}
}

// onSecurable applies --securable. A table that was renamed matches by any of its names.
func (s *selection) onSecurable(e *audit.Event) bool {
	isWanted := func(member audit.Securable) bool { return s.wantedIDs.has(member.ID) }
	return s.Filter.securables.allows(e) || isWanted(e.Securable) || slices.ContainsFunc(e.MoreSecurables, isWanted)
}

// passes gives the last word on an event that had to wait.
func (s *selection) passes(e *pipeline.Event) bool {
	if !s.onSecurable(&e.Event) {
		s.checkUnnamed(&e.Event)
		return false
	}
	s.pass.Stage.Restore(e)
	if !s.Filter.OfRule() {
		return true
	}
	_, sure := s.findings.isEvidence(e)
	return sure
}

// checkUnnamed warns if a dropped event may be on the wanted securable, whose id only an earlier day could give.
func (s *selection) checkUnnamed(e *audit.Event) {
	s.pass.Stage.Names.Name(e)
	if names.HasBareID(e) && len(s.wantedIDs) == 0 && !s.pass.Since.Time.IsZero() {
		s.pass.Caveat("no event of the period gives an id to a name that --securable matches, " +
			"so events that carry only an id are left out; an earlier --since may find that id")
	}
}

func (s *selection) deliver(events []*pipeline.Event) error {
	if len(events) == 0 {
		return nil
	}
	s.hasMatch = true
	if s.findings != nil {
		if err := s.findings.noteSelected(events); err != nil {
			return err
		}
	}
	return s.Events(events)
}

// release hands on the waiting events.
func (s *selection) release(ctx context.Context) error {
	var e pipeline.Event
	// Most pages are filled unread, which leaves the work to whichever core takes the page.
	mustRead := s.Page == nil || s.Filter.OfSecurable() || s.Filter.OfRule()
	return s.waiting.Drain(ctx, func(_, record []byte) error {
		if mustRead {
			if err := parseRecord(record, &e.Event); err != nil || !s.passes(&e) {
				return err
			}
		}
		if s.Page != nil {
			return s.addToPage(record)
		}
		if s.awaitsNames {
			s.pass.Stage.Names.Name(&e.Event)
		}
		return s.deliver(append(s.selected[:0], &e))
	})
}

func (s *selection) addToPage(record []byte) error {
	s.hasMatch = true
	s.page.addRecord(record)
	if s.page.full() {
		return s.sendPage()
	}
	return nil
}

func (s *selection) sendPage() error {
	page := s.page
	s.page = NewPageLike(page)
	// In this case all events have been read, so the names no longer change and any goroutine may read them.
	if s.awaitsNames {
		page.names = s.pass.Stage.Names
	}
	return s.Page(page)
}

// finish hands on all that is still held.
func (s *selection) finish(ctx context.Context) error {
	if s.hasBareID && s.pass.Stage.Names.HasForgotten() {
		s.pass.Caveat("there are too many tables to keep the name of each id, so an event that carries only an id may stay unnamed; " +
			"read a shorter period")
	}
	if s.wantedIDs.isFull() {
		s.pass.Caveat("--securable matches too many tables to follow each by its id, so events under another name, or under none, may be missing")
	}
	s.findings.end()
	if err := s.release(ctx); err != nil {
		return err
	}
	if s.findings != nil {
		if err := s.findings.finish(); err != nil {
			return err
		}
	}
	if len(s.page.ends) > 0 {
		return s.sendPage()
	}
	return nil
}
