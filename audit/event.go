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

	// All of its strings share one allocation.
	size := 0
	c.eachString(func(field *string) { size += len(*field) })
	var all strings.Builder
	all.Grow(size)
	c.eachString(func(field *string) {
		start := all.Len()
		all.WriteString(*field)
		*field = all.String()[start:]
	})
	return c
}

func (e *Event) eachString(visit func(*string)) {
	visitAll(visit, &e.Dialect, &e.Workspace, &e.Service, &e.Action, &e.Status, &e.Outcome, &e.UserClass,
		&e.Email, &e.Subject, &e.Actor, &e.RunBy, &e.RunAs, &e.ActingResourceType,
		&e.ID, &e.RequestID, &e.Session, &e.TokenID, &e.Account, &e.Level, &e.Version,
		&e.Address, &e.UserAgent, &e.ErrorMessage, &e.Result, &e.Target.Type, &e.Target.Name)
	e.Securable.eachString(visit)
	for i := range e.MoreSecurables {
		e.MoreSecurables[i].eachString(visit)
	}
	for i := range e.Params {
		visitAll(visit, &e.Params[i].Key, &e.Params[i].value)
	}
}

func (s *Securable) eachString(visit func(*string)) {
	visitAll(visit, &s.Type, &s.Operation, &s.Catalog, &s.Name, &s.ID)
}

func visitAll(visit func(*string), fields ...*string) {
	for _, field := range fields {
		visit(field)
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
