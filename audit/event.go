// Package audit defines the Event, and knows what Databricks' events mean: who
// acted, on which object, and with what outcome.
package audit

import (
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
)

// Event is one audit event. Its strings are valid UTF-8.
//
// An Event from collector.Read belongs to the caller. Inside the exporter its
// strings point into buffers that are reused, so a stage clones what it keeps.
type Event struct {
	Fingerprint Fingerprint
	Time        time.Time
	Dialect     string // the spelling of the record, such as delivery or azure

	// These are label values: short, and free of control characters.
	Workspace, Service, Action string
	Status                     string // the code's digits, or None
	Outcome, UserClass         string

	StatusCode int // meaningful unless Status is None

	Email, Subject string // the identity as logged
	Actor          string // who acted, wherever the event names them; empty if nowhere

	// These come from identity_metadata.
	RunBy              string // who started the work
	RunAs              string // whose rights it used
	ActingResourceType string

	ID, RequestID, Session  string
	TokenID                 string // the token that the event used, made or revoked
	Account, Level, Version string
	Address, UserAgent      string
	ErrorMessage, Result    string

	Params    Params
	Securable Securable
	// MoreSecurables are those after the first, in an event that names a list.
	MoreSecurables []Securable
	Target         Target
}

// Clone returns an Event that shares no memory with e.
func (e *Event) Clone() Event {
	c := *e
	c.Params = slices.Clone(e.Params)
	c.MoreSecurables = slices.Clone(e.MoreSecurables)
	cloneStrings(&c.Dialect, &c.Workspace, &c.Service, &c.Action, &c.Status, &c.Outcome, &c.UserClass,
		&c.Email, &c.Subject, &c.Actor, &c.RunBy, &c.RunAs, &c.ActingResourceType,
		&c.ID, &c.RequestID, &c.Session, &c.TokenID, &c.Account, &c.Level, &c.Version,
		&c.Address, &c.UserAgent, &c.ErrorMessage, &c.Result, &c.Target.Type, &c.Target.Name)
	c.Securable.cloneStrings()
	for i := range c.MoreSecurables {
		c.MoreSecurables[i].cloneStrings()
	}
	for i := range c.Params {
		cloneStrings(&c.Params[i].Key, &c.Params[i].value)
	}
	return c
}

func (s *Securable) cloneStrings() { cloneStrings(&s.Type, &s.Operation, &s.Catalog, &s.Name, &s.ID) }

func cloneStrings(fields ...*string) {
	for _, field := range fields {
		*field = strings.Clone(*field)
	}
}

// Label values shared by several labels.
const (
	None    = "none"
	Unknown = "unknown"
	Other   = "other"
)

// Outcomes, with None.
const (
	Success = "success"
	Denied  = "denied"
	Error   = "error"
)

// Outcomes lists the values of Event.Outcome.
func Outcomes() []string { return []string{Success, Denied, Error, None} }

func outcomeOf(e *Event, m *Meaning) string {
	code := e.StatusCode
	switch {
	case e.Status == None || code != 0 && code == m.emptyStatus:
		return None
	case code >= 200 && code <= 399:
		return Success
	case code == 401 || code == 403 || code == 1004:
		return Denied
	}
	return Error
}

// FromFuture reports whether the event is dated later than clock skew explains.
func (e *Event) FromFuture(now time.Time) bool { return e.Time.Unix() > now.Unix()+15*60 }

// Fingerprint identifies an event, whatever file it came in. Ledgers store it,
// so the way it is computed is part of the state format.
type Fingerprint struct{ Hi, Lo uint64 }

func (f Fingerprint) String() string { return string(f.AppendHex(make([]byte, 0, 32))) }

// AppendHex appends the fingerprint as 32 hexadecimal digits.
func (f Fingerprint) AppendHex(dst []byte) []byte {
	var raw [16]byte
	binary.BigEndian.PutUint64(raw[:], f.Hi)
	binary.BigEndian.PutUint64(raw[8:], f.Lo)
	return hex.AppendEncode(dst, raw[:])
}

// Param is one request parameter.
type Param struct {
	Key     string
	value   string
	escaped bool // most values are never read, so they are unescaped on demand
}

// NewParam returns a parameter with the given text.
func NewParam(key, value string) Param { return Param{Key: key, value: value} }

// NewEscapedParam returns a parameter whose text is the inside of a JSON string.
func NewEscapedParam(key, value string) Param { return Param{Key: key, value: value, escaped: true} }

// Value returns the parameter as text: empty for null, JSON for what is not a string.
func (p *Param) Value() string {
	if p.escaped {
		return string(jsonscan.AppendUnquoted(make([]byte, 0, len(p.value)+8), p.value))
	}
	return p.value
}

// Params are an event's request parameters, in the order logged.
type Params []Param

// Get returns the value of key, or "". Keys are case-sensitive.
func (ps Params) Get(key string) string {
	for i := len(ps) - 1; i >= 0; i-- {
		if ps[i].Key == key {
			return ps[i].Value()
		}
	}
	return ""
}

// First returns the first value that is not empty among keys.
func (ps Params) First(keys ...string) string {
	for _, key := range keys {
		if v := ps.Get(key); v != "" {
			return v
		}
	}
	return ""
}

// ClientAddress returns the source address without the port that some events add.
func (e *Event) ClientAddress() string {
	if strings.Count(e.Address, ":") == 1 || strings.HasPrefix(e.Address, "[") {
		if ap, err := netip.ParseAddrPort(e.Address); err == nil {
			return ap.Addr().String()
		}
	}
	return e.Address
}
