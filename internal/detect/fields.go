package detect

import (
	"cmp"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// field reads a value by which rules group, count or compare events. It returns
// a hash, so that the ledger names nobody, or 0 if the event has no such value.
// The hashes are part of the state format.
type field func(v *view) uint64

var fields = map[string]field{
	"workspace":   func(v *view) uint64 { return hash(v.Workspace) },
	"service":     func(v *view) uint64 { return hash(v.Service) },
	"action":      func(v *view) uint64 { return hash(v.Action) },
	"outcome":     func(v *view) uint64 { return hash(v.Outcome) },
	"actor":       func(v *view) uint64 { return v.actor },
	"address":     func(v *view) uint64 { return hash(v.ClientAddress()) },
	"network":     func(v *view) uint64 { return v.network },
	"user_agent":  func(v *view) uint64 { return hash(v.UserAgent) },
	"client":      func(v *view) uint64 { return v.client },
	"session":     func(v *view) uint64 { return v.session },
	"token":       func(v *view) uint64 { return v.token },
	"attempt":     attempt,
	"securable":   func(v *view) uint64 { return hash(v.Securable.Name) },
	"catalog":     func(v *view) uint64 { return hash(v.Securable.Catalog) },
	"schema":      schemaOf,
	"object":      (*view).object,
	"family":      func(v *view) uint64 { return hash(withoutNumbers(objectName(v.Event))) },
	"container":   func(v *view) uint64 { return hash(withoutNumbers(containerName(v.Event))) },
	"home":        func(v *view) uint64 { return hashFolded(otherHome(v.Event)) },
	"scratch":     func(v *view) uint64 { return hash(scratchName(v.Event)) },
	"grantee":     grantee,
	"rule":        sourceRule,
	"call":        func(v *view) uint64 { return v.call },
	"person":      actingPerson,
	"account":     func(*view) uint64 { return 1 },
	"beneficiary": listField(beneficiaries).inTurn,
	"own_gain":    ownGain,
	"destination": listField(destinations).inTurn,
}

// listField is a field of which an event can have several values. A rule that groups or compares by it sees the event once for each.
type listField func(v *view) values

var listFields = map[string]listField{"beneficiary": beneficiaries, "destination": destinations}

// maxOfOneEvent bounds the work that such an event can cause.
const maxOfOneEvent = 32

func (read listField) inTurn(v *view) uint64 {
	all := read(v)
	if len(all) == 0 {
		return 0
	}
	return all[v.turn%len(all)]
}

// turns returns how many times the rule sees the event.
func (r *rule) turns(v *view) int {
	if r.list == nil {
		return 1
	}
	return max(1, len(r.list(v)))
}

func fieldNames() []string { return append(slices.Sorted(maps.Keys(fields)), "p.NAME") }

// compileFields looks up the fields that the rule lists under key.
func (r *rule) compileFields(key string, names []string) ([]field, error) {
	var compiled []field
	for _, name := range names {
		read := fields[name]
		if paramName, ok := strings.CutPrefix(name, "p."); ok {
			read = func(v *view) uint64 { return hash(param(v.Params, paramName)) }
		}
		if read == nil {
			return nil, at(fmt.Errorf("%s: %w", key, text.NotOneOf(name, fieldNames())), key)
		}
		compiled = append(compiled, read)
		r.reads[name] = true
		if list := listFields[name]; list != nil && key != "has" && key != "lacks" {
			r.list = list
		}
	}
	return compiled, nil
}

func hash(value string) uint64 {
	if value == "" {
		return 0
	}
	return xxh3.HashString(value)
}

func hashFolded(name string) uint64 {
	if !text.IsLowerASCII(name) {
		name = strings.ToLower(name)
	}
	return hash(name)
}

// combine mixes two hashes into one that depends on their order.
func combine(a, b uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	return (bits.RotateLeft64(a, 29) ^ b) * odd
}

// combined mixes the values of several fields into seed.
func combined(seed uint64, list []field, v *view) uint64 {
	for _, read := range list {
		seed = combine(seed, read(v))
	}
	return seed
}

// attempt is the same for all retries with one token, and different for any other two events.
func attempt(v *view) uint64 {
	switch {
	case v.TokenID != "":
		return hash(v.TokenID)
	case strings.Contains(v.ErrorMessage, "expired"):
		return hash("expired")
	}
	return v.Fingerprint.Lo
}

// grantee is whoever a change of permissions or of a group is for.
func grantee(v *view) uint64 {
	var principals uint64
	for _, change := range v.facts().Changes {
		principals = combine(principals, hashFolded(change.Principal))
	}
	if principals != 0 {
		return principals
	}
	return hashFolded(v.Params.First("targetGroupName", "parent_name", "targetUserName", "targetUserId", "principal"))
}

func actingPerson(v *view) uint64 {
	if v.class != person {
		return 0
	}
	return v.actor
}

// beneficiaries are the people whom a grant gives rights, or who are added to something. For any other event that is the actor.
func beneficiaries(v *view) (people values) {
	if v.Securable.Operation != audit.Grant {
		return values{cmp.Or(hashFolded(v.Params.First(gainerParams...)), v.actor)}
	}
	for _, change := range v.facts().Changes {
		if len(change.Add) > 0 && audit.KindOfActor(change.Principal) == audit.User && len(people) < maxOfOneEvent {
			people.add(hashFolded(change.Principal))
		}
	}
	return people
}

// gainerParams name whoever joins a group, gets a right or becomes an owner.
var gainerParams = []string{"targetUserName", "user_name", "principal", "owner"}

// ownGain is the actor, if that is also who gains.
func ownGain(v *view) uint64 {
	isOwn := func(c audit.Change) bool { return len(c.Add) > 0 && strings.EqualFold(c.Principal, v.Actor) }
	if strings.EqualFold(v.Params.First(gainerParams...), v.Actor) || slices.ContainsFunc(v.facts().Changes, isOwn) {
		return v.actor
	}
	return 0
}

// sourceRule is the rule of the finding that takes a step.
func sourceRule(v *view) uint64 {
	if v.source == nil {
		return 0
	}
	return hash(v.source.Rule.ID)
}
