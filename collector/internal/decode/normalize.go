package decode

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/memo"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy/scrub"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// normalize fills e from the values of the current record.
func (d *Decoder) normalize(record string, e *audit.Event) *ingest.Fault {
	d.copyValues(e)
	if fault := d.setAction(e); fault != nil {
		return fault
	}
	if fault := d.setTime(e); fault != nil {
		return fault
	}
	if fault := d.setStatus(e); fault != nil {
		return fault
	}
	if fault := d.setWorkspace(e); fault != nil {
		return fault
	}
	if d.values[fieldUID] != "" {
		if fault := d.copyExported(e); fault != nil {
			return fault
		}
	}
	d.worker.InterpretAs(e, d.names.kind.Meaning)
	return d.fingerprint(e, record)
}

// copyValues resets e, and sets the fields that need no check.
func (d *Decoder) copyValues(e *audit.Event) {
	v := &d.values
	*e = audit.Event{}
	e.Params = slices.Clip(d.arena.params[d.firstParam:])
	e.Email, e.Subject = v[fieldEmail], v[fieldSubject]
	if e.Email == "" && e.Subject == "" {
		e.Email = v[fieldOtherActor]
		if e.Email == "" && v[fieldUID] == "" {
			e.Email = trim(v[fieldActor])
		}
	}
	e.RunBy, e.RunAs, e.ActingResourceType = v[fieldRunBy], v[fieldRunAs], v[fieldActingType]
	e.ID, e.RequestID, e.Session = v[fieldID], v[fieldRequestID], v[fieldSession]
	e.Address, e.UserAgent = v[fieldAddress], v[fieldAgent]
	e.Account, e.Level, e.Version = v[fieldAccount], v[fieldLevel], v[fieldVersion]
	e.ErrorMessage, e.Result = v[fieldError], v[fieldResult]
}

// copyExported sets what the events command has worked out. Redaction and
// pseudonyms may have removed the values that it could be worked out from again.
func (d *Decoder) copyExported(e *audit.Event) *ingest.Fault {
	v := &d.values
	e.Actor, e.UserClass = v[fieldActor], v[fieldClass]
	e.Securable = audit.Securable{
		Type: v[fieldSecurableType], Name: v[fieldSecurableName], ID: v[fieldSecurableID],
		Catalog: v[fieldCatalog], Operation: v[fieldOperation],
	}
	e.Target = audit.Target{Type: v[fieldTargetType], Name: v[fieldTargetName]}
	e.TokenID = v[fieldTokenID]
	if list := v[fieldMoreSecurables]; list != "" && json.Unmarshal([]byte(list), &e.MoreSecurables) != nil {
		return &ingest.Fault{Reason: ingest.BadValue, Cause: "more_securables must be a JSON list of objects"}
	}
	return nil
}

// setTime takes the time that is most likely the event's own. Its key also tells the dialect.
func (d *Decoder) setTime(e *audit.Event) (fault *ingest.Fault) {
	v := &d.values
	if v[fieldOperationName] != "" && (v[fieldTime] != "" || v[fieldTimeGenerated] != "") {
		v[fieldTimestamp] = "" // Azure's records have none, so a log shipper has added it
	}
	written := v[fieldOtherTime]
	e.Dialect = dialects[0].name
	for i := range dialects {
		if value := v[dialects[i].time]; value != "" {
			written = value
			e.Dialect = dialects[i].name
			break
		}
	}
	e.Time, fault = parseTime(written, d.file)
	return fault
}

// otherAction returns the service and action of a record that lacks one of them under its own name.
func (d *Decoder) otherAction() (service, action string) {
	v := &d.values
	service, action = v[fieldService], v[fieldAction]
	if rest, ok := strings.CutPrefix(v[fieldOperationName], "Microsoft.Databricks/"); ok {
		azureService, azureAction, _ := strings.Cut(rest, "/")
		service, action = cmp.Or(service, azureService), cmp.Or(action, azureAction)
	}
	// Many programs log a "service" and an "action", so these count only beside the audit table's name for the time.
	if v[fieldEventTime] != "" {
		service, action = cmp.Or(service, v[fieldOtherService]), cmp.Or(action, v[fieldOtherAction])
	}
	return cmp.Or(service, d.file.Service), cmp.Or(action, d.file.Action)
}

// setAction sets the event's service and action.
func (d *Decoder) setAction(e *audit.Event) *ingest.Fault {
	service, name := d.values[fieldService], d.values[fieldAction]
	if service == "" || name == "" {
		service, name = d.otherAction()
	}
	logged := memo.Pair{service, name}
	names, ok := d.actions.Get(logged)
	if !ok {
		if fault := setNames(e, service, name); fault != nil {
			return fault
		}
		checked := memo.Pair{e.Service, e.Action}.Clone()
		names = &actionNames{checked: checked, kind: d.worker.KindOf(scrubbedLabel(checked[0]), scrubbedLabel(checked[1]))}
		d.actions.Put(logged.Clone(), names)
	}
	d.names = names
	e.Service, e.Action = names.kind.Service, names.kind.Action
	return nil
}

// actionNames is a service and an action in two forms.
type actionNames struct {
	checked memo.Pair      // for the fingerprint, which must not change when scrubbing does
	kind    *pipeline.Kind // has them without any credentials
}

func scrubbedLabel(value string) string { return text.Label(scrub.Value(value)) }

// loggedWorkspace returns the event's workspace as it is written, or "".
func (d *Decoder) loggedWorkspace(e *audit.Event) string {
	v := &d.values
	id := cmp.Or(v[fieldWorkspace], d.file.Workspace)
	if id == "" && !strings.EqualFold(e.Level, "ACCOUNT_LEVEL") {
		id = v[fieldOrg]
	}
	if id == "" && v[fieldResource] != "" {
		id = d.workspaceOfResource(v[fieldResource])
	}
	id = cmp.Or(id, v[fieldOtherWorkspace])
	isZero := id == "" || id == "0" || id[0] == '0' && strings.Trim(id, "0.,") == ""
	if isZero && (e.Service == "unityCatalog" || strings.EqualFold(e.Service, "unityCatalog")) {
		return trim(e.Params.Get("workspace_id"))
	}
	return id
}

func (d *Decoder) setWorkspace(e *audit.Event) *ingest.Fault {
	id := d.loggedWorkspace(e)
	if workspace, ok := d.workspaces.Get(id); ok {
		e.Workspace = workspace
		return nil
	}
	digits, rounded := wholeNumber(cmp.Or(id, "0"))
	if rounded {
		return roundedID("workspace id", id)
	}
	workspace, fault := label("workspace", digits)
	if fault != nil {
		return fault
	}
	e.Workspace = strings.Clone(scrubbedLabel(workspace))
	d.workspaces.Put(strings.Clone(id), e.Workspace)
	return nil
}

func (d *Decoder) workspaceOfResource(resource string) string {
	name, ok := d.resources.Get(resource)
	if !ok {
		name = strings.Clone(text.Shorten(azureWorkspace(resource), 2*text.MaxLabel))
		d.resources.Put(strings.Clone(resource), name)
	}
	return name
}

// trim is strings.TrimSpace with a faster test for the usual case, in which both ends are visible ASCII.
func trim(s string) string {
	if s == "" || s[0]-'!' < 0x80-'!' && s[len(s)-1]-'!' < 0x80-'!' {
		return s
	}
	return strings.TrimSpace(s)
}

func label(name, value string) (string, *ingest.Fault) {
	value = text.Printable(text.Shorten(value, 2*text.MaxLabel))
	if len(value) > text.MaxLabel {
		return "", &ingest.Fault{Reason: ingest.OverLimit, Cause: fmt.Sprintf("the %s is longer than %d bytes", name, text.MaxLabel)}
	}
	return value, nil
}

func setNames(e *audit.Event, service, action string) (fault *ingest.Fault) {
	switch {
	case action == "" && (service == "" || len(e.Params) == 0 && e.Level == ""):
		return &ingest.Fault{Reason: ingest.NotAuditLog, Cause: "not an audit event: it has no actionName or action_name"}
	case action == "":
		return &ingest.Fault{Reason: ingest.MissingField, Cause: "the event has no actionName or action_name"}
	case service == "":
		return &ingest.Fault{Reason: ingest.MissingField, Cause: "the event has no serviceName or service_name"}
	case service[0] == '{' || service[0] == '[' || action[0] == '{' || action[0] == '[':
		return &ingest.Fault{Reason: ingest.BadValue, Cause: "the service and action must be text"}
	}
	e.Service, fault = label("service", service)
	if fault != nil {
		return fault
	}
	e.Action, fault = label("action", action)
	return fault
}

func (d *Decoder) setStatus(e *audit.Event) *ingest.Fault {
	s := d.values[fieldStatus]
	if other := d.values[fieldOtherStatus]; s == "" && leadingDigits(other) > 0 { // a log shipper's own status is a word
		s = other
	}
	switch {
	case s == "200":
		e.Status, e.StatusCode = "200", 200
	case isNull(s):
		e.Status, e.StatusCode = audit.None, 0
	default:
		digits, _ := wholeNumber(s)
		code, err := strconv.ParseInt(digits, 10, 32)
		if err != nil {
			return badValue(ingest.BadValue, "the status code is not a whole number", s)
		}
		e.Status = digits
		if digits[0] == '0' || digits[0] == '+' || digits[0] == '-' {
			e.Status = strconv.FormatInt(code, 10)
		}
		e.StatusCode = int(code)
	}
	return nil
}

func roundedID(name, value string) *ingest.Fault {
	return badValue(ingest.BadValue, "a spreadsheet has rounded the "+name+"; "+wantText, value)
}

func azureWorkspace(resource string) string {
	_, rest, _ := strings.Cut(strings.ToLower(resource), "/microsoft.databricks/workspaces/")
	name, _, _ := strings.Cut(rest, "/")
	return trim(name)
}
