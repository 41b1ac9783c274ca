// Package selection applies the filter flags to the events and findings of a pass.
package selection

import (
	"errors"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Filter holds the filter flags. An event must pass each flag, by any of its values. It is safe for concurrent use.
type Filter struct {
	users      userFilter
	addresses  addressFilter
	securables securableFilter

	classes, services, actions, outcomes, workspaces, sessions, tokens, rules text.Glob

	// Text describes the filter as flags, with their values redacted like the events.
	Text []string
	// needClearText lists the flags that have a value which no pseudonym can match.
	needClearText []string
	// lacksKey says that a value is a pseudonym, which matches no real name or address without the key.
	lacksKey bool
}

// FilterOf returns the filter and the redaction policy that the settings ask for.
// It refuses values that can match nothing, since an empty answer to a typing mistake would mislead.
func FilterOf(env command.Env) (*Filter, *privacy.Policy, error) {
	policy, err := env.Policy()
	if err != nil {
		return nil, nil, err
	}
	// The filter runs on several goroutines, so it locks a policy of its own.
	own, err := env.Policy()
	if err != nil {
		return nil, nil, err
	}
	f, err := newFilter(env.Settings, &lockedPolicy{policy: own})
	return f, policy, err
}

func newFilter(s *settings.Settings, shared *lockedPolicy) (*Filter, error) {
	var ruleIDs []string
	for _, rule := range s.File.Rules.All() {
		ruleIDs = append(ruleIDs, rule.ID)
	}
	policy := shared.policy
	flags := flagReader{}
	users := flags.read("user", s.User, policy.Identity)
	addresses := flags.read("address", s.Address, policy.Network)
	f := &Filter{
		users:      newUserFilter(users, shared),
		sessions:   text.NewGlob(flags.read("session", s.Session, policy.Text)...),
		tokens:     text.NewGlob(flags.read("token", s.Token, policy.Text)...),
		classes:    flags.readChoice("user-class", s.UserClass, s.File.Classes.Classes()),
		securables: newSecurableFilter(flags.read("securable", s.Securable, shownSecurable(policy)), policy),
		services:   text.NewGlob(flags.read("service", s.Service, policy.Text)...),
		actions:    text.NewGlob(flags.read("action", s.Action, policy.Text)...),
		outcomes:   flags.readChoice("outcome", s.Outcome, audit.Outcomes()),
		workspaces: text.NewGlob(flags.read("workspace", s.Workspace, policy.Text)...),
		rules:      flags.readChoice("rule", s.Rule, ruleIDs),
	}
	if flags.err != nil {
		return nil, flags.err
	}
	var err error
	f.addresses, err = newAddressFilter(addresses, shared)
	if err != nil {
		return nil, settings.FlagError("address", err)
	}
	f.Text = flags.shown
	f.lacksKey = s.PseudonymKeyFile == "" && slices.ContainsFunc(slices.Concat(users, addresses), privacy.IsPseudonym)
	if f.users.needsClearText {
		f.needClearText = append(f.needClearText, "--user")
	}
	if f.addresses.needsClearText {
		f.needClearText = append(f.needClearText, "--address")
	}
	return f, nil
}

// flagReader splits the values of filter flags. It keeps their description, and the first mistake.
type flagReader struct {
	shown []string
	err   error
}

func (r *flagReader) read(name string, list settings.List, show func(string) string) []string {
	values := list.Split()
	if len(values) == 0 && len(list) > 0 {
		r.fail(name, errors.New("it is empty"))
	}
	for _, value := range values {
		r.shown = append(r.shown, "--"+name+" "+show(value))
	}
	return values
}

// readChoice reads a flag whose every value must match one of the known ones.
func (r *flagReader) readChoice(name string, list settings.List, known []string) text.Glob {
	values := r.read(name, list, func(value string) string { return value })
	for _, value := range values {
		if !slices.ContainsFunc(known, text.NewGlob(value).Matches) {
			r.fail(name, text.NotOneOf(value, known))
		}
	}
	return text.NewGlob(values...)
}

func (r *flagReader) fail(name string, cause error) {
	if r.err == nil {
		r.err = settings.FlagError(name, cause)
	}
}

// allows applies the flags that an event can answer alone, which are all but --securable and --rule.
func (f *Filter) allows(e *audit.Event) bool {
	return f.services.Allows(e.Service) && f.actions.Allows(e.Action) && f.outcomes.Allows(e.Outcome) &&
		f.workspaces.Allows(e.Workspace) && f.classes.Allows(e.UserClass) &&
		f.sessions.Allows(e.Session) && f.tokens.Allows(e.TokenID) &&
		f.users.allows(e) && f.addresses.allows(e)
}

// OfIdentity reports whether the filter follows one user, address, session or token.
func (f *Filter) OfIdentity() bool {
	return !f.users.names.Empty() || f.addresses.set || !f.sessions.Empty() || !f.tokens.Empty()
}

// OfAddress reports whether --address is set.
func (f *Filter) OfAddress() bool { return f.addresses.set }

// OfSecurable reports whether --securable is set.
func (f *Filter) OfSecurable() bool { return !f.securables.patterns.Empty() }

// OfRule reports whether --rule is set.
func (f *Filter) OfRule() bool { return !f.rules.Empty() }

// OfToken reports whether --token is set.
func (f *Filter) OfToken() bool { return !f.tokens.Empty() }

// AllowsName reports whether the flags that take such a name let it pass. kind is user, token or securable.
func (f *Filter) AllowsName(kind, name string) bool {
	switch kind {
	case "user":
		return f.users.names.Empty() || f.users.matches(name)
	case "token":
		return f.tokens.Allows(name)
	case "securable":
		return !f.OfSecurable() || f.securables.matchesName(name)
	}
	return true
}

// Rules returns the rules for a command that shows no findings: none, unless --rule needs them.
func (f *Filter) Rules(env command.Env) *detect.Rules {
	if f.OfRule() {
		return env.File.Rules
	}
	return nil
}
