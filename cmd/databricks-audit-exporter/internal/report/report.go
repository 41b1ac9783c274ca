// Package report answers who accessed what, and what they did.
package report

import (
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
)

// Report is the audit report. Its JSON form is part of the public interface.
type Report struct {
	Generated time.Time `json:"generated"`
	Sources   []string  `json:"sources"`
	Filters   []string  `json:"filters,omitempty"`

	Events int64     `json:"events"`
	Denied int64     `json:"denied"`
	Errors int64     `json:"errors"`
	First  time.Time `json:"first,omitzero"`
	Last   time.Time `json:"last,omitzero"`

	pass.Limits
	Future int64 `json:"future_events"` // in the counts, but not in Activity, First or Last

	StepSeconds int64         `json:"activity_step_seconds"`
	Activity    []page.Bucket `json:"activity"`

	// These are there only for a filter on a user, address, session, token, rule or, but for Addresses, a securable.
	Timeline  *List[Entry]  `json:"timeline,omitempty"`
	Targets   *List[Tally]  `json:"targets,omitempty"`
	Addresses *List[Origin] `json:"addresses,omitempty"`

	Actions    List[Tally]   `json:"actions"`
	Users      List[Tally]   `json:"users"`
	Securables List[Tally]   `json:"securables"`
	Access     List[Access]  `json:"access"`
	Denials    List[Entry]   `json:"denials"`
	Grants     List[Grant]   `json:"grants"`
	Lifecycle  List[Entry]   `json:"creates_and_deletes"`
	Sharing    List[Sharing] `json:"sharing"`

	Findings      List[Finding]       `json:"findings"`
	FindingGroups List[FindingGroup]  `json:"finding_groups"`
	ByActor       List[ActorFindings] `json:"findings_by_actor"`
	ByRule        []Tally             `json:"findings_by_rule"`
	Exceptions    []Exception         `json:"exceptions,omitempty"`

	Command []string `json:"-"` // shows a finding's evidence, if its Arguments follow
	ofToken bool
	ofUser  bool
}

// List is cut when Total is above the number of Rows.
type List[Row any] struct {
	Total int64 `json:"total"`
	Rows  []Row `json:"rows"`
}

// Tally counts the events of an action, a user, a securable or a target, or a rule's findings.
type Tally struct {
	Name   string `json:"name"`
	Kind   string `json:"kind"` // the action's service, the user's class, the object's type or the rule's severity
	Count  int64  `json:"count"`
	Denied int64  `json:"denied"`
}

// Identity is who acted. RunBy and RunAs are set only if one identity acted through another.
type Identity struct {
	Actor string `json:"actor"`
	RunBy string `json:"run_by,omitempty"`
	RunAs string `json:"run_as,omitempty"`
}

// Origin is one actor's events from one address and client.
type Origin struct {
	Identity
	Address string    `json:"address"`
	Client  string    `json:"client"`
	Events  int64     `json:"events"`
	Denied  int64     `json:"denied"`
	First   time.Time `json:"first"`
	Last    time.Time `json:"last"`
}

// Access is one actor's successful reads and writes of one table, volume, path or share.
type Access struct {
	Securable string `json:"securable"`
	Type      string `json:"type"`
	Identity
	Clients []string  `json:"clients,omitempty"` // up to ten
	Reads   int64     `json:"reads"`
	Writes  int64     `json:"writes"`
	First   time.Time `json:"first"`
	Last    time.Time `json:"last"`
}

// Entry is one event.
type Entry struct {
	Time time.Time `json:"time"`
	Identity
	Service    string `json:"service"`
	Action     string `json:"action"`
	Securable  string `json:"securable"`
	TargetType string `json:"target_type,omitempty"`
	Target     string `json:"target,omitempty"`
	Token      string `json:"token_id,omitempty"`
	Outcome    string `json:"outcome"`
	Workspace  string `json:"workspace"`
	Address    string `json:"address"`
}

// Grant is an audit.PermissionChange. Its securable may also be a job, a group or any other object.
type Grant struct {
	Time time.Time `json:"time"`
	Identity
	Change     string   `json:"change"` // grant, revoke, deny, or unknown if the event does not say
	Privileges []string `json:"privileges"`
	Type       string   `json:"securable_type"`
	Securable  string   `json:"securable"`
	Principal  string   `json:"principal"`
	Outcome    string   `json:"outcome"`

	deed      string
	inCatalog bool
}

// Sharing is one Delta Sharing recipient's use.
type Sharing struct {
	Recipient string `json:"recipient"`
	Queries   int64  `json:"queries"`
	Rows      int64  `json:"rows"`
	Bytes     int64  `json:"bytes"`
	Failures  int64  `json:"failures"`
}

// Finding is one firing of a rule.
type Finding struct {
	Time     time.Time `json:"time"`
	Rule     string    `json:"rule"`
	Severity string    `json:"severity"`
	Actor    string    `json:"actor"`
	Summary  string    `json:"summary"`

	ID         string `json:"id"`
	Address    string `json:"address,omitempty"`
	TargetType string `json:"target_type,omitempty"`
	Target     string `json:"target,omitempty"`
	Technique  string `json:"technique,omitempty"`
	Evidence   string `json:"evidence"` // the flags with which the events command shows what happened
	Check      string `json:"check,omitempty"`
	Innocent   string `json:"innocent,omitempty"` // the usual harmless cause

	Arguments []string `json:"-"` // Evidence, as words
	group     groupKey
}

// FindingGroup is the repeats of one rule for one actor.
type FindingGroup struct {
	Rule     string    `json:"rule"`
	Severity string    `json:"severity"`
	Actor    string    `json:"actor"`
	Count    int64     `json:"count"`
	First    time.Time `json:"first"`
	Last     time.Time `json:"last"`
	Summary  string    `json:"summary"` // of the latest

	latest Finding
}

// ActorFindings counts one actor's findings by severity.
type ActorFindings struct {
	Actor    string   `json:"actor"`
	Critical int64    `json:"critical"`
	High     int64    `json:"high"`
	Medium   int64    `json:"medium"`
	Low      int64    `json:"low"`
	Info     int64    `json:"info"`
	Rules    []string `json:"rules"`
}

// Exception is one of the config file's, and what it did in the period.
type Exception struct {
	Number int      `json:"number"` // its place in the config file, from 1
	Rules  []string `json:"rules"`
	Covers string   `json:"covers"`
	Reason string   `json:"reason"`
	Events int64    `json:"events"` // that it left out of at least one rule
	Ended  bool     `json:"ended"`
}
