package detect

import (
	"net/netip"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// This file keeps what the whole account knows of places, schemas and actions, whatever the rules are.
// Every answer rests on earlier days alone, so that the order of a day's events does not matter.

// census counts the actors that have had each value of some sort, up to most.
//
// An actor's history holds its own values under kind. The account's holds a value under kind+n if n actors have had it.
type census struct {
	kind uint32
	most uint32
}

// fewActors is how many must have done something before it is no longer rare.
const fewActors = 5

// The kinds of value are part of the state format.
const tableCreations = 1 // the catalogs in which the actor has made a table, or loads data as a service does

func networkUsers() census  { return census{kind: 0x10, most: 3} }
func addressPeople() census { return census{kind: 0x20, most: 1} }
func schemaUsers() census   { return census{kind: 0x30, most: 2} }
func callers() census       { return census{kind: 0x40, most: fewActors} }

// schemaDays is the row of the account's history that has the days on which its schemas were watched.
const schemaDays = 1 << 8

// learnAccount adds an event to the censuses of places and schemas.
func (en *Engine) learnAccount(v *view) {
	if v.actorHistory == nil || v.class == system || v.Outcome != audit.Success {
		return
	}
	if v.isLogin && v.network != 0 {
		networkUsers().add(v.network, v)
		if v.class == person {
			addressPeople().add(v.place, v)
		}
	}
	if v.usedSchema != 0 && schemaUsers().add(v.usedSchema, v) {
		schemaUsers().add(hash(v.Securable.Catalog), v)
		touched(en.shared, en.shared.find(unnamed, schemaDays), schemaDays, v.hour)
	}
	isLoad := v.Securable.Operation == audit.WriteData && v.class != person
	if v.usedSchema != 0 && (v.Securable.Operation == audit.Create || isLoad) {
		en.note(tableCreations, hash(v.Securable.Catalog), v)
	}
}

// note adds a value to the actor's history. It reports whether that has changed, and whether the value is new to it.
func (en *Engine) note(kind uint32, value uint64, v *view) (changed, isNew bool) {
	before := v.actorHistory.lookUp(kind, value)
	if before.lastDay == v.hour.startOfDay() {
		return false, false
	}
	if _, changed = v.actorHistory.see(kind, value, v.hour, v.staleBefore); changed {
		en.actors.changed(v.actorHistory)
	}
	return changed, !before.isKnown(v)
}

// add reports whether the event is the actor's first of the day with that value.
func (c census) add(value uint64, v *view) bool {
	en := v.engine
	changed, isNew := en.note(c.kind, value, v)
	if !changed {
		return false
	}
	part := touched(en.shared, en.accountPart(value), partOf(value), v.hour)
	for n := range c.most {
		isReached := part.lookUp(c.kind+n+1, value).isKnown(v)
		if isReached || isNew {
			part.see(c.kind+n+1, value, v.hour, v.staleBefore)
		}
		if !isReached {
			break
		}
	}
	en.shared.changed(part)
	return true
}

// others returns how many other actors had the value on earlier days. It stops counting at most, the actor included.
func (c census) others(value uint64, v *view) (actors uint32) {
	part := v.engine.accountPart(value)
	for actors < c.most && part.lookUp(c.kind+actors+1, value).isEarlier(v) {
		actors++
	}
	if actors > 0 && v.hadBefore(c.kind, value) {
		actors--
	}
	return actors
}

func (v *view) hadBefore(kind uint32, value uint64) bool {
	return v.actorHistory.lookUp(kind, value).isEarlier(v)
}

// fact is something that the history knows of an event. A clause asks for it with has or lacks.
type fact struct {
	holds func(v *view) bool
	// isTemporary says that the fact may end. The events that it keeps from a rule teach that rule, so that its end raises nothing.
	isTemporary bool
	// needsHistory says that a rule which asks for it needs all of the earlier days.
	needsHistory bool
	readsNetwork bool
}

var historyFacts = map[string]fact{
	"network":           {holds: func(v *view) bool { return v.network != 0 }, readsNetwork: true},
	"known_network":     {holds: func(v *view) bool { return v.hadBefore(networkUsers().kind, v.network) }, needsHistory: true, readsNetwork: true},
	"shared_network":    {holds: isInSharedNetwork, needsHistory: true, readsNetwork: true},
	"established":       {holds: isEstablished, needsHistory: true},
	"roaming":           {holds: isRoaming, isTemporary: true, needsHistory: true},
	"compute":           {holds: isFromCompute, readsNetwork: true},
	"colleague_address": {holds: isAtColleagueAddress, needsHistory: true, readsNetwork: true},
	"unused_schema":     {holds: isUnusedContainer}, // A shard keeps its rule, which stands in for graver ones.
	"own_schema":        {holds: isInOwnSchema, isTemporary: true, needsHistory: true},
}

// isEstablished reports whether the actor has been seen on a week of earlier days, however long ago.
func isEstablished(v *view) bool {
	return v.actorHistory != nil && v.actorHistory.days.count(v.hour-idleRetention, v.hour) >= learningDays
}

// isRoaming reports whether new networks are the actor's habit, as they are of hosted runners and proxy pools.
// That is so if it has had more than a home and an office, and a new one on every fourth day.
func isRoaming(v *view) bool {
	const settled, daysPerNetwork = 2, 4
	if v.actorHistory == nil {
		return false
	}
	networks := v.actorHistory.set(networkUsers().kind)
	if networks == nil || len(networks.values) <= settled {
		return false
	}
	days := v.actorHistory.days.count(v.hour-retention, v.hour)
	return networks.reachesBack(v.hour.startOfDay()-1, settled+days/daysPerNetwork+1)
}

// isInSharedNetwork reports whether several others have logged in from the event's network, as from an office or a VPN.
func isInSharedNetwork(v *view) bool { return networkUsers().others(v.network, v) >= 2 }

// isFromCompute goes by the client too, since people also come from private addresses where there is a private link.
func isFromCompute(v *view) bool {
	isPersonal := strings.HasPrefix(v.UserAgent, "Mozilla/") || strings.HasPrefix(v.UserAgent, "cli/")
	return v.network == 0 && v.Address != "" && !isPersonal
}

// isAtColleagueAddress reports whether a login comes from another person's address, in a network that nobody else has used.
// That must have been so for a week, since a new office also starts with one person.
func isAtColleagueAddress(v *view) bool {
	isOld := v.engine.accountPart(v.place).lookUp(addressPeople().kind+1, v.place).first < v.hour.startOfDay()-week
	return v.place != 0 && isOld && !v.hadBefore(networkUsers().kind, v.network) && networkUsers().others(v.network, v) == 1
}

// isUnshared reports whether no other actor has used the data of the event's schema or catalog, in an account that has been learned.
func isUnshared(v *view) bool {
	if schema := schemaOf(v); schema == 0 || schemaUsers().others(schema, v) > 0 {
		return false
	}
	watched := v.engine.shared.find(unnamed, schemaDays)
	return watched != nil && watched.days.count(v.hour-retention, v.hour) >= learningDays
}

// isUnusedContainer reports whether the event is on a whole schema or catalog that has nothing yet which others use.
func isUnusedContainer(v *view) bool {
	return (v.Securable.Type == "schema" || v.Securable.Type == "catalog") && isUnshared(v)
}

// isInOwnSchema reports whether the actor has the schema to itself, and makes or loads tables in its catalog or has given it its name.
// It does not ask who made the table: that may be in a file of the same day which has not been read yet.
func isInOwnSchema(v *view) bool {
	return isUnshared(v) && (v.hadBefore(tableCreations, hash(v.Securable.Catalog)) || isNamedAfterActor(v.Event))
}

// hashPlace identifies a public address. In IPv6 that is its /64, within which a device changes its address at will.
func hashPlace(address string) uint64 {
	parsed, isPublic := text.ParseAddress(address)
	if !isPublic {
		return 0
	}
	if parsed.Is6() {
		return hash(netip.PrefixFrom(parsed, 64).Masked().String())
	}
	return hash(address)
}
