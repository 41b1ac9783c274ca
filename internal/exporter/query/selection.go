package query

import (
	"context"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/exporter/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// maxNames bounds the memory for resolving table ids; a metastore holds at most a million tables.
const maxNames = 1 << 20

// Options say what a Selection hands on, and how.
type Options struct {
	Filter  *Filter
	Rules   *detect.Rules
	Classes *audit.Classifier

	// Sorted has events come in time order, all of them in Finish.
	Sorted bool
	// Resolve gives events that carry only a table's id its name, from events that carry both.
	Resolve bool

	Event      func(*audit.Event) error
	Finding    func(detect.Finding) // optional
	RuleFailed func(*detect.Rule, error)
}

// Selection is the collector's Sink for a filtered command. An event that
// cannot be judged before all have been seen waits in a temporary file.
type Selection struct {
	Options
	collector.Stateless
	detector *detect.Engine // nil if nobody asks for findings
	names    map[string]string
	waiting  sorter
	err      error
}

// New returns a Selection. tx is a temporary ledger's.
func New(tx *ledger.Tx, opts Options) *Selection {
	s := &Selection{Options: opts, names: map[string]string{}}
	if opts.Finding != nil || !opts.Filter.rules.Empty() {
		s.detector = detect.Load(tx, opts.Rules, observer{s})
	}
	return s
}

// Consume implements collector.Sink.
func (s *Selection) Consume(b *collector.Batch) {
	for i := 0; i < len(b.Accepted) && s.err == nil; i++ {
		s.err = s.consume(b.Accepted[i])
	}
}

func (s *Selection) consume(e *audit.Event) error {
	// Rules and names see every event: what a filter hides still happened.
	if s.detector != nil {
		s.detector.Observe(e)
	}
	securable, wantsNames := &e.Securable, s.Resolve || !s.Filter.securables.Empty()
	if wantsNames && securable.ID != "" && !unnamed(securable) && s.names[securable.ID] == "" && len(s.names) < maxNames {
		s.names[strings.Clone(securable.ID)] = strings.Clone(securable.Name)
	}
	later := wantsNames && unnamed(securable)
	if !s.Filter.allows(e) || !later && !s.Filter.allowsSecurable(securable) {
		return nil
	}
	if !s.Filter.rules.Empty() {
		may, sure := s.detector.Behind(e, s.Filter.rules.Matches)
		if later = later || !sure; !may {
			return nil
		}
	}
	if later || s.Sorted {
		return s.waiting.add(e)
	}
	return s.Event(e)
}

func unnamed(s *audit.Securable) bool { return s.ID != "" && s.Name == "" }

// Finish hands on the events that had to wait.
func (s *Selection) Finish(ctx context.Context) error {
	defer s.waiting.close()
	if s.err != nil {
		return s.err
	}
	return s.waiting.each(ctx, audit.NewDecoder(s.Classes), func(e *audit.Event) error {
		if !s.Filter.rules.Empty() {
			if _, sure := s.detector.Behind(e, s.Filter.rules.Matches); !sure {
				return nil
			}
		}
		resolved := e.Securable
		if unnamed(&resolved) {
			resolved.SetName(s.names[resolved.ID])
		}
		if !s.Filter.allowsSecurable(&resolved) {
			return nil
		} else if s.Resolve {
			e.Securable = resolved
		}
		return s.Event(e)
	})
}

type observer struct{ *Selection }

func (o observer) Found(f detect.Finding) {
	if o.Finding != nil && o.Filter.allowsFinding(f) {
		o.Finding(f)
	}
}

func (o observer) ConditionFailed(rule *detect.Rule, err error) { o.RuleFailed(rule, err) }

func (observer) Evicted(int) {}
