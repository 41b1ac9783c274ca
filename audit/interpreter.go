package audit

import (
	"cmp"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy/scrub"
)

// Interpreter works out what events mean. It is for one goroutine.
type Interpreter struct {
	classifier    *Classifier
	classes       memo.Cache[string, string]      // by actor
	markedClasses memo.Cache[string, string]      // by actor, for those that an event marks as service principals
	meanings      memo.Cache[memo.Pair, *Meaning] // by service and action
}

// NewInterpreter returns an Interpreter. classifier may be nil.
func NewInterpreter(classifier *Classifier) *Interpreter { return &Interpreter{classifier: classifier} }

// Interpret sets the fields of e that follow from the logged ones: the outcome,
// the actor and its class, the token, the securables and the target.
//
// For an event that is read back from an export, set those fields to what the export
// says first. They stay where redaction has removed what they were worked out from.
func (in *Interpreter) Interpret(e *Event) { in.InterpretAs(e, in.meaningOf(e)) }

// InterpretAs is Interpret for a caller that already has the Meaning of the event's service and action.
func (in *Interpreter) InterpretAs(e *Event, m *Meaning) {
	exported := takeExportedMeaning(e)
	e.Outcome = outcomeOf(e, m)
	in.identify(e, &exported)
	if e.Target.Name == "" {
		e.Target = findTarget(m.targets, e)
	} else {
		e.Target = Target{nameAsLabel(e.Target.Type), scrub.Value(e.Target.Name)}
	}
	switch {
	case m.onVolumeFile:
		e.findVolume(m)
	case m.operation != "":
		e.findSecurables(m)
	case e.TokenID == "":
		e.TokenID = findToken(e.Params)
	}
	if exported.securable.Type != "" {
		exported.restoreSecurables(e)
	}
}

func (in *Interpreter) meaningOf(e *Event) *Meaning {
	key := memo.Pair{e.Service, e.Action}
	m, ok := in.meanings.Get(key)
	if !ok {
		m = MeaningOf(e.Service, e.Action)
		in.meanings.Put(key.Clone(), m)
	}
	return m
}

// findToken returns the id of the token that an event used, made or revoked.
// A personal token's hash at its creation is its id at later logins.
func findToken(params Params) string {
	if id := params.First("tokenHash", "tokenId"); id != redacted {
		return id
	}
	return ""
}

// exportedMeaning is what an export said of an event. It is empty for an event from Databricks' own logs.
type exportedMeaning struct {
	actor, userClass string
	securable        Securable
	moreSecurables   []Securable
}

func takeExportedMeaning(e *Event) exportedMeaning {
	exported := exportedMeaning{e.Actor, e.UserClass, e.Securable, e.MoreSecurables}
	e.Securable = Securable{}
	e.MoreSecurables = nil
	return exported
}

// restoreSecurables fills in what the exported parameters no longer say, or never said, as with a name resolved from an id.
// What they do say wins, so that an export of an older release gains from newer tables.
func (x *exportedMeaning) restoreSecurables(e *Event) {
	found, exported := e.Securable, checkedSecurable(x.securable)
	namesMore := exported.Name != "" && exported.Name != found.Name || exported.ID != "" && exported.ID != found.ID
	if namesMore || len(e.Params) == 0 {
		e.Securable = exported
		if exported.Type == Other {
			e.Securable.Type = cmp.Or(found.Type, Other)
		}
	}
	if len(x.moreSecurables) == 0 {
		return
	}
	e.MoreSecurables = x.moreSecurables
	for i, s := range e.MoreSecurables {
		e.MoreSecurables[i] = checkedSecurable(s)
	}
}

// checkedSecurable makes label values of an exported securable's fields, since anyone can edit an export.
func checkedSecurable(exported Securable) Securable {
	s := Securable{Type: typeAsLabel(exported.Type, false), Operation: Other, ID: scrub.Value(exported.ID)}
	for _, operation := range [...]string{ReadData, WriteData, describe, Create, update, Delete, Grant} {
		if exported.Operation == operation {
			s.Operation = operation
		}
	}
	s.setName(exported.Name)
	if s.Catalog == Unknown {
		s.Catalog = nameAsLabel(exported.Catalog)
	}
	return s
}
