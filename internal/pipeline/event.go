// Package pipeline is the one path that an event takes from its source to any command:
//
//	on any core:    read -> decode -> interpret -> match the rules' conditions (event.go)
//	one at a time:  drop repeats -> name ids -> judge against history          (stage.go)
//	then:           a Sink takes the events and the findings                   (sink.go)
package pipeline

import (
	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/duration"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/seen"
)

// Event is an audit event, with what travels with it.
type Event struct {
	audit.Event
	Kind    *Kind
	Line    int64        // in its file
	Verdict seen.Verdict // set by Stage.Process
	match   detect.Match
}

// Kind is all that is known of one service and action. It is looked up once for each event.
type Kind struct {
	Service, Action string // label values
	Meaning         *audit.Meaning
	Timing          duration.Timing
	IsLogin         bool
	candidates      *detect.Candidates // nil without rules
}

// Worker does the steps that need no other event. Each goroutine has its own.
type Worker struct {
	*audit.Interpreter
	rules   *detect.Rules
	matcher *detect.Matcher
	kinds   memo.Cache[memo.Pair, *Kind]
}

// NewWorker returns a Worker. classes and rules may be nil.
func NewWorker(classes *audit.Classifier, rules *detect.Rules) *Worker {
	return &Worker{Interpreter: audit.NewInterpreter(classes), rules: rules, matcher: rules.NewMatcher()}
}

// Rules returns those that the Worker matches.
func (w *Worker) Rules() *detect.Rules { return w.rules }

// KindOf returns the Kind of a service and action, given as label values.
func (w *Worker) KindOf(service, action string) *Kind {
	name := memo.Pair{service, action}
	kind, ok := w.kinds.Get(name)
	if ok {
		return kind
	}
	name = name.Clone()
	kind = &Kind{Service: name[0], Action: name[1], Meaning: audit.MeaningOf(service, action), Timing: duration.TimingOf(service, action)}
	kind.IsLogin = (&audit.Event{Action: action}).IsLogin()
	if w.rules != nil {
		kind.candidates = w.rules.CandidatesFor(service, action)
	}
	w.kinds.Put(name, kind)
	return kind
}

// Match tests an interpreted event against the rules' conditions.
func (w *Worker) Match(e *Event) {
	if w.rules != nil {
		w.matcher.Match(&e.Event, e.Kind.candidates, &e.match)
	}
}
