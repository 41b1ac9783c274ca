package detect

import (
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
)

// view is an event with the values that several rules need, each worked out once.
// A hash is 0 if the event has no such value.
type view struct {
	*audit.Event

	// A Matcher sets these.
	millis                                  int64
	hour                                    hour
	class                                   actorClass
	actor, token, session, client           uint64
	call                                    uint64 // the service and the action
	publicNetwork                           uint64
	place                                   uint64 // the address of a login
	usedSchema                              uint64 // in which the event reads, writes or makes something
	isLogin, isRefusedLogin, isComputeLogin bool
	adminGroups                             []string

	// An Engine sets these.
	engine       *Engine
	network      uint64   // publicNetwork, unless that is Databricks' own, which all jobs share
	actorHistory *history // nil if there is none
	tokenHistory *history
	staleBefore  hour     // a value that was last seen before this day is no longer known
	turn         int      // see listField
	source       *Finding // while a finding takes a step of a sequence

	// These are worked out when they are first needed.
	knownFacts *facts
	objectHash uint64
	lowered    struct{ name, value string }
}

func (v *view) facts() *facts {
	if v.knownFacts == nil {
		v.knownFacts = factsOf(v.Event, v.adminGroups)
	}
	return v.knownFacts
}

func (v *view) object() uint64 {
	if v.objectHash == 0 {
		v.objectHash = hashObject(v.Event)
	}
	return v.objectHash
}

// inLowerCase returns a parameter. Several rules search the same one in a row, so the last is kept.
func (v *view) inLowerCase(name string) string {
	if v.lowered.name != name {
		v.lowered.name = name
		v.lowered.value = strings.ToLower(param(v.Params, name))
	}
	return v.lowered.value
}

func (v *view) entry() windowEntry { return windowEntry{millis: v.millis, id: v.Fingerprint} }

// isWindowFinding reports whether a step is being taken by a finding of a rule with a window.
func (v *view) isWindowFinding() bool { return v.source != nil && v.source.Rule.Window != nil }
