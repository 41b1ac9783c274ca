package audit

import (
	"cmp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// identify sets the actor and the user class. exported holds what an export said of them.
func (in *Interpreter) identify(e *Event, exported *exportedMeaning) {
	e.RunBy = knownName(e.RunBy)
	e.RunAs = knownName(e.RunAs)
	e.Actor = knownName(e.Email)
	if e.Actor == "" {
		e.Actor = cmp.Or(knownName(e.Subject), e.RunBy, e.RunAs)
	}
	e.UserClass = in.classOf(e)
	if e.UserClass != Unknown {
		return
	}
	recipientName := e.Params.Get("recipient_name")
	if recipientName != "" {
		e.UserClass = recipient
	}
	// A pseudonym does not show what kind of name it stands for.
	if exported.userClass != "" && className.MatchString(exported.userClass) {
		e.UserClass = strings.Clone(exported.userClass)
	}
	e.Actor = cmp.Or(e.Actor, recipientName)
	if e.Actor == "" && e.IsLogin() {
		e.Actor = knownName(strings.TrimSpace(e.Params.Get("user")))
	}
	e.Actor = cmp.Or(e.Actor, exported.actor)
}

func (in *Interpreter) classOf(e *Event) string {
	cache := &in.classes
	marked := isMarkedAsServicePrincipal(e)
	if marked {
		cache = &in.markedClasses
	}
	class, ok := cache.Get(e.Actor)
	if ok {
		return class
	}
	kind := KindOfActor(e.Actor)
	if marked && kind != System {
		kind = ServicePrincipal
	}
	class = in.classifier.classOf(e.Actor, kind)
	cache.Put(strings.Clone(e.Actor), class)
	return class
}

// isMarkedAsServicePrincipal recognises a service principal whose name looks like a person's address.
// The acting resource is the one whose rights were used, so the mark does not apply to a person who only started it.
func isMarkedAsServicePrincipal(e *Event) bool {
	if e.ActingResourceType == "" || e.Actor == "" || e.RunAs != "" && !strings.EqualFold(e.RunAs, e.Actor) {
		return false
	}
	return text.HasSuffixFold(e.ActingResourceType, "Service Principal") || text.HasSuffixFold(e.ActingResourceType, "SERVICE_PRINCIPAL")
}

// knownName returns name, or "" for the word that Databricks logs in place of one.
func knownName(name string) string {
	if len(name) == len(Unknown) && strings.EqualFold(name, Unknown) {
		return ""
	}
	return name
}
