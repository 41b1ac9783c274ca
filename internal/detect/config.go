package detect

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

var (
	//go:embed rules/events.yaml
	eventRules []byte
	//go:embed rules/behavior.yaml
	behaviorRules []byte
	//go:embed rules/signs.yaml
	signRules []byte
)

// Config is the detections section of the config file.
type Config struct {
	AdminGroups []string    `yaml:"admin_groups"` // besides admins
	Exempt      []string    `yaml:"exempt"`       // actors that no rule fires on
	Exceptions  []Exception `yaml:"exceptions"`
	Rules       []Rule      `yaml:"rules"`
}

// Mistake is an error, or a warning, about one place in a Config.
type Mistake struct {
	error
	Path []string // the keys and the indexes that lead to the place
}

// Unwrap returns the cause.
func (m Mistake) Unwrap() error { return m.error }

// at places err. If it has a place already, that lies below path.
func at(err error, path ...string) error {
	inner, _ := errors.AsType[Mistake](err)
	return Mistake{err, append(path, inner.Path...)}
}

// inRule names and places an error about the rule with that id.
func (c Config) inRule(id string, err error) error {
	index := slices.IndexFunc(c.Rules, func(r Rule) bool { return r.ID == id })
	return at(fmt.Errorf("rule %q: %w", id, err), "rules", strconv.Itoa(index))
}

func noSuchRule(id string, known []string) error {
	return fmt.Errorf("there is no rule %q%s", id, text.DidYouMean(id, known))
}

func ruleIDs(rules []Rule) (ids []string) {
	for _, r := range rules {
		ids = append(ids, r.ID)
	}
	return ids
}

// Rule is a rule as written. With a built-in id, what it sets replaces the built-in's. docs/rules.md explains each key.
type Rule struct {
	ID       string `yaml:"id"`
	Severity string `yaml:"severity,omitempty"`
	Enabled  *bool  `yaml:"enabled,omitempty"`

	Description string `yaml:"description,omitempty"`
	Sentence    string `yaml:"sentence,omitempty"`
	Technique   string `yaml:"technique,omitempty"` // in MITRE ATT&CK
	Check       string `yaml:"check,omitempty"`     // what to look at next
	Innocent    string `yaml:"innocent,omitempty"`  // the usual harmless cause

	Kind       string `yaml:"kind,omitempty"` // of the sign that a finding is to the sums
	Weight     *int   `yaml:"weight,omitempty"`
	RareWeight *int   `yaml:"rare_weight,omitempty"` // if few actors have done that action
	ToldAs     string `yaml:"told_as,omitempty"`     // how the sign reads in a story

	Match     list[Clause] `yaml:"match,omitempty"` // any one of them
	Exempt    []string     `yaml:"exempt,omitempty"`
	UsersOnly *bool        `yaml:"users_only,omitempty"`
	By        string       `yaml:"by,omitempty"`     // the field that groups events
	Fold      list[string] `yaml:"fold,omitempty"`   // repeats with the same values make one finding a day
	Unless    list[string] `yaml:"unless,omitempty"` // earlier rules that say more of the same event

	Threshold *int         `yaml:"threshold,omitempty"`
	Window    *Window      `yaml:"window,omitempty"`
	Distinct  list[string] `yaml:"distinct,omitempty"`
	Steps     list[Step]   `yaml:"steps,omitempty"`
	Differ    list[string] `yaml:"differ,omitempty"`
	Same      list[string] `yaml:"same,omitempty"` // fields in which all the steps must agree
	Sum       *Sum         `yaml:"sum,omitempty"`

	New      list[string] `yaml:"new,omitempty"`
	NewFor   *Window      `yaml:"new_for,omitempty"`
	Routine  list[string] `yaml:"routine,omitempty"`
	Idle     *Window      `yaml:"idle,omitempty"`
	Baseline *Baseline    `yaml:"baseline,omitempty"`

	Tests []Example `yaml:"tests,omitempty"`

	builtInSeverity string // It decides which signs a built-in sum takes, so that a new severity changes nothing else.
}

// list is a key of a Rule in which an empty list clears the built-in's value, and so must be written out.
type list[T Clause | Step | string] []T

// IsZero implements yaml.IsZeroer.
func (l list[T]) IsZero() bool { return l == nil }

// Clause matches the events that meet all of its parts.
type Clause struct {
	Services          []string            `yaml:"services,omitempty"`
	ExceptServices    []string            `yaml:"except_services,omitempty"`
	Actions           []string            `yaml:"actions,omitempty"`
	Outcomes          []string            `yaml:"outcomes,omitempty"`
	ExceptWorkspaces  []string            `yaml:"except_workspaces,omitempty"`
	UserAgentContains string              `yaml:"user_agent_contains,omitempty"`
	Params            map[string]string   `yaml:"params,omitempty"`
	ExceptParams      map[string]string   `yaml:"except_params,omitempty"`
	ParamsContain     map[string][]string `yaml:"params_contain,omitempty"` // each must contain one of its texts
	Has               []string            `yaml:"has,omitempty"`            // fields that must have a value, and facts that must hold
	Lacks             []string            `yaml:"lacks,omitempty"`
	When              string              `yaml:"when,omitempty"`

	isBuiltIn bool // Its condition is known to be fast, so its result never depends on a clock.
}

// Step is one of the things that must all happen within a rule's window.
type Step struct {
	Match     []Clause `yaml:"match,omitempty"`
	Findings  []string `yaml:"findings,omitempty"` // ids of other rules, in place of Match
	Threshold int      `yaml:"threshold,omitempty"`
	Distinct  []string `yaml:"distinct,omitempty"`
	New       []string `yaml:"new,omitempty"`
	// Anywhere lets any of the group's actors take the step outside the group, such as from another address.
	Anywhere bool `yaml:"anywhere,omitempty"`
}

// Sum adds up the signs of one actor.
type Sum struct {
	Score       *int           `yaml:"score"`           // at which the rule fires
	Needs       map[string]int `yaml:"needs,omitempty"` // the least weight of a recent sign, by kind
	Kinds       *int           `yaml:"kinds,omitempty"` // how many must have a recent sign
	ExceptKinds list[string]   `yaml:"except_kinds,omitempty"`
}

// Baseline compares a count with the group's own earlier windows.
type Baseline struct {
	Times float64  `yaml:"times"`            // 0 turns the comparison off
	OrNew []string `yaml:"or_new,omitempty"` // events with these new values are also counted apart, so that routine cannot hide them
	// NeedsHistory keeps the rule silent during learning, when the threshold alone would decide.
	NeedsHistory bool `yaml:"needs_history,omitempty"`
}

// Window is a length of time, with days and weeks too.
type Window time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *Window) UnmarshalText(written []byte) error {
	parsed, ok := text.ParseDuration(string(written))
	if !ok {
		return fmt.Errorf("%q is not a duration such as 90s, 1h or 7d", written)
	}
	*w = Window(parsed)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (w Window) MarshalText() ([]byte, error) { return []byte(w.String()), nil }

func (w Window) hours() hour { return hour(time.Duration(w) / time.Hour) }

func (w Window) String() string { return model.Duration(w).String() }

// Severities lists the severities, gravest first.
func Severities() []string { return []string{"critical", "high", "medium", "low", "info"} }

// noSeverity is that of a rule which raises no findings, and only gives signs to the sums.
const noSeverity = "none"

// RaisesFindings is false for a rule that only gives signs.
func (r *Rule) RaisesFindings() bool { return r.Severity != noSeverity }

func builtInRules() ([]Rule, error) {
	var rules []Rule
	decoder := yaml.NewDecoder(bytes.NewReader(slices.Concat(eventRules, behaviorRules, signRules)))
	decoder.KnownFields(true)
	if err := decoder.Decode(&rules); err != nil {
		return nil, fmt.Errorf("the built-in rules: %w", err)
	}
	for i, r := range rules {
		if r.Window == nil && r.Fold == nil {
			rules[i].Fold = []string{"object", "outcome"}
		}
		rules[i].builtInSeverity = r.Severity
		if r.givesSigns() {
			rules[i].Weight = new(r.weight(false))
		}
		markBuiltIn(r.Match)
		for _, step := range r.Steps {
			markBuiltIn(step.Match)
		}
	}
	return rules, nil
}

func markBuiltIn(match []Clause) {
	for i := range match {
		match[i].isBuiltIn = true
	}
}
