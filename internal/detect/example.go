package detect

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// Example is a test that is kept beside a rule: some events, and whether the rule fires on them.
type Example struct {
	Name   string         `yaml:"name,omitempty"`
	Fires  *bool          `yaml:"fires,omitempty"`
	Events []ExampleEvent `yaml:"events,omitempty"`
}

// ExampleEvent is an event in an Example. In its texts, {n} stands for the number of the repetition.
type ExampleEvent struct {
	Service   string            `yaml:"service,omitempty"`
	Action    string            `yaml:"action,omitempty"`
	Actor     *string           `yaml:"actor,omitempty"`
	RunBy     string            `yaml:"run_by,omitempty"`
	RunAs     string            `yaml:"run_as,omitempty"`
	Status    int               `yaml:"status,omitempty"`
	Workspace string            `yaml:"workspace,omitempty"`
	Address   string            `yaml:"address,omitempty"`
	UserAgent string            `yaml:"user_agent,omitempty"`
	Session   string            `yaml:"session,omitempty"`
	Error     string            `yaml:"error,omitempty"`
	Result    string            `yaml:"result,omitempty"`
	Params    map[string]string `yaml:"params,omitempty"`

	At     Window  `yaml:"at,omitempty"` // from the start of the example
	Repeat int     `yaml:"repeat,omitempty"`
	Every  *Window `yaml:"every,omitempty"`
}

const maxRepeat = 100_000

func (x Example) validate() error {
	if x.Fires == nil || len(x.Events) == 0 {
		return errors.New("it needs fires (true or false) and events")
	}
	for i, e := range x.Events {
		if e.Service == "" || e.Action == "" {
			return fmt.Errorf("event %d needs a service and an action", i+1)
		}
		if e.Repeat < 0 || e.Repeat > maxRepeat {
			return fmt.Errorf("event %d: repeat must be from 1 to %d", i+1, maxRepeat)
		}
	}
	return nil
}

// event returns the nth repetition, counted from 1, with the fields that a log would give.
func (x ExampleEvent) event(start time.Time, n int) *audit.Event {
	numbered := strings.NewReplacer("{n}", strconv.Itoa(n)).Replace
	every := cmp.Or(x.Every, new(Window(time.Second)))
	status := cmp.Or(x.Status, 200)
	e := &audit.Event{
		Time:         start.Add(time.Duration(x.At) + time.Duration(n-1)*time.Duration(*every)),
		Workspace:    numbered(cmp.Or(x.Workspace, "1")),
		Service:      numbered(x.Service),
		Action:       numbered(x.Action),
		Status:       strconv.Itoa(status),
		StatusCode:   status,
		Email:        numbered(*cmp.Or(x.Actor, new("ann@example.com"))),
		RunBy:        numbered(x.RunBy),
		RunAs:        numbered(x.RunAs),
		Session:      numbered(x.Session),
		Address:      numbered(x.Address),
		UserAgent:    numbered(x.UserAgent),
		ErrorMessage: numbered(x.Error),
		Result:       numbered(x.Result),
	}
	for _, key := range slices.Sorted(maps.Keys(x.Params)) {
		e.Params = append(e.Params, audit.NewParam(key, numbered(x.Params[key])))
	}
	return e
}

// events returns the example's events, interpreted and in time order.
func (x Example) events(classes *audit.Classifier) []*audit.Event {
	start := time.Date(2026, time.January, 5, 9, 0, 0, 0, time.UTC)
	interpreter := audit.NewInterpreter(classes)
	var events []*audit.Event
	for _, written := range x.Events {
		for n := range max(1, written.Repeat) {
			e := written.event(start, n+1)
			e.Fingerprint.Lo = hash(strconv.Itoa(len(events)))
			interpreter.Interpret(e)
			events = append(events, e)
		}
	}
	slices.SortStableFunc(events, func(a, b *audit.Event) int { return a.Time.Compare(b.Time) })
	return events
}

// TestResult is the outcome of one Example.
type TestResult struct {
	Rule, Name string
	Sentences  []string // of the rule's findings
	Err        error    // nil if the test passed
}

// Test runs the examples of every enabled rule, each on an engine that has seen nothing else.
func (rs *Rules) Test(classes *audit.Classifier) []TestResult {
	var results []TestResult
	for _, r := range rs.rules {
		for i, x := range r.Tests {
			result := TestResult{Rule: r.ID, Name: cmp.Or(x.Name, "test "+strconv.Itoa(i+1))}
			result.Sentences, result.Err = rs.run(r, x, classes)
			results = append(results, result)
		}
	}
	return results
}

// run returns the sentences of the rule's findings on the example, and why the test fails.
func (rs *Rules) run(r *rule, x Example, classes *audit.Classifier) (sentences []string, err error) {
	policy := privacy.NewPolicy(privacy.Safe, nil)
	matcher, en := rs.NewMatcher(), newEngine(rs, privacy.NewPolicy(privacy.Safe, nil))
	en.reportsSigns = true
	candidates := map[memo.Pair]*Candidates{}
	var m Match
	for _, e := range x.events(classes) {
		action := memo.Pair{e.Service, e.Action}
		if candidates[action] == nil {
			candidates[action] = rs.CandidatesFor(e.Service, e.Action)
		}
		matcher.Match(e, candidates[action], &m)
		var results Results
		en.Judge(e, &m, &results)
		for _, failure := range results.Failures {
			if failure.Rule.ID == r.ID {
				err = fmt.Errorf("its condition failed: %w", failure.detail)
			}
		}
		for _, f := range results.Findings {
			if f.Rule.ID == r.ID {
				sentences = append(sentences, f.Explain(policy).Sentence)
			}
		}
	}
	switch fired := len(sentences) > 0; {
	case err != nil:
	case fired && !*x.Fires:
		err = errors.New("it fired, and should have stayed quiet")
	case !fired && *x.Fires:
		err = errors.New("it stayed quiet, and should have fired")
	}
	return sentences, err
}
