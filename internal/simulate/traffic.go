package simulate

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// traffic is the everyday work of an Account's larger teams, beside a Company's. Its actors keep to one desk and one client.
type traffic struct{ *Account }

// weekdayActivities is about how many activities a working day has.
const weekdayActivities = 3500

func newTraffic() traffic {
	const everyNth, principals = 8, 10
	a := NewAccount(1, 3)
	var users []string
	for i := 0; i < len(a.users); i += everyNth {
		users = append(users, a.users[i])
	}
	a.users, a.principals = users, a.principals[:principals]
	return traffic{a}
}

// next returns one activity.
func (t traffic) next(at time.Time) []Event {
	events := t.Next(at)
	for i := range events {
		t.settle(&events[i])
	}
	return events
}

// settle gives an event its actor's usual address, client and way of logging in.
func (t traffic) settle(e *Event) {
	seed, _ := strconv.ParseInt(tokenID(e.Actor)[:4], 16, 32)
	e.Address = "203.0.113." + strconv.Itoa(1+int(seed)%250)
	e.UserAgent = userAgents[int(seed)%len(userAgents)]
	if e.Class != "user" {
		e.UserAgent = runtime
	}
	switch {
	case e.Action == "samlLogin":
		e.Params = []string{"user", e.Actor, "authenticationMethod", "BROWSER_BYO_IDP_SAML"}
	case e.Action == "tokenLogin" && (e.Class != "user" || seed%3 == 0):
		e.Action = "oidcTokenAuthorization"
		e.Params = []string{"user", e.Actor, "authenticationMethod", "API_OIDC_TOKEN"}
	case e.Service == "secrets" || strings.HasPrefix(e.Action, "generateTemporary"):
		e.Address = computeAddress
	}
}

// between returns the work of a time span: more by day than by night, little at weekends, and no day like the next.
func (t traffic) between(start, end time.Time) (events []Event) {
	day, busyness := -1, 0.0
	for at := start; at.Before(end); {
		events = append(events, t.next(at)...)
		if at.YearDay() != day {
			day, busyness = at.YearDay(), 0.75+0.5*t.rand.Float64()
			if at.Weekday() == time.Saturday || at.Weekday() == time.Sunday {
				busyness /= 3
			}
		}
		daylight := 1 + 0.7*math.Sin(2*math.Pi*(float64(at.Unix()%86400)/86400-0.3))
		at = at.Add(time.Duration(float64(oneDay/weekdayActivities) / (busyness * daylight) * t.rand.ExpFloat64()))
	}
	return events
}

// incident returns the events of the nth kind of incident.
func (t traffic) incident(n int, at time.Time) []Event {
	events := t.Incident(n, at)
	for i := range events {
		t.settle(&events[i])
	}
	return events
}

// trials returns the events of some tokens that were made for a try in the first days, and then forgotten.
func (t traffic) trials(start time.Time) (events []Event) {
	for i, user := range t.users[:6] {
		at, token := start.Add(time.Duration(i)*oneDay+10*time.Hour), tokenID("trial"+user)
		made := t.Event(at, "accounts", "generateDbToken", "tokenHash", token,
			"tokenExpirationTime", strconv.FormatInt(at.Add(90*oneDay).UnixMilli(), 10))
		used := t.Event(at.Add(time.Hour), "accounts", "tokenLogin", "user", user, "tokenId", token, "authenticationMethod", "API_EXT_PAT_TOKEN")
		made.Actor, used.Actor = user, user
		used.UserAgent = cli
		events = append(events, made, used)
	}
	return events
}
