package audit

import (
	"cmp"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/jsonscan"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const unityCatalog = "unityCatalog"

// Securable is the Unity Catalog object of an event. Other services' events have none.
type Securable struct {
	Type      string // a label value; empty if there is no securable
	Operation string
	Catalog   string // a label value: None outside catalogs, Unknown when the event does not say
	Name      string // the full name, as far as the event gives it
	ID        string // of a table or volume
}

// SetName names the securable, and with that its catalog.
func (s *Securable) SetName(name string) {
	if !inCatalog(s.Type) {
		s.Name, s.Catalog = text.WithoutURLSecrets(name), None
		return
	}
	// Unity Catalog ignores case and stores names in lower case.
	if strings.IndexByte(name, '`') >= 0 {
		name = strings.ReplaceAll(name, "`", "")
	}
	if s.Name, s.Catalog = name, Unknown; !text.IsLowerASCII(name) {
		s.Name = strings.ToLower(name)
	}
	if catalog, _, dotted := strings.Cut(s.Name, "."); catalog != "" && (dotted || s.Type == "catalog") {
		s.Catalog = paramLabel(catalog)
	}
}

// naming holds the parameters that can name a securable.
type naming struct {
	full, nameArg, name, catalog, schema, url, share, recipient, id, securableType, operation string
}

func (n *naming) read(params Params) {
	for i := range params {
		var into *string
		switch params[i].Key {
		case "full_name_arg", "securable_full_name", "table_full_name", "volume_full_name", "full_name":
			into = &n.full
		case "name_arg":
			into = &n.nameArg
		case "name":
			into = &n.name
		case "catalog_name":
			into = &n.catalog
		case "schema_name":
			into = &n.schema
		case "url":
			into = &n.url
		case "share", "share_name":
			into = &n.share
		case "recipient_name":
			into = &n.recipient
		case "table_id", "volume_id":
			into = &n.id
		case "securable_type":
			into = &n.securableType
		case "operation":
			into = &n.operation
		default:
			continue
		}
		if value := trim(params[i].Value()); value != "" {
			*into = value
		}
	}
}

func (d *Decoder) securable(e *Event) {
	s := &e.Securable
	if e.Service != unityCatalog {
		*s = Securable{}
		return
	}
	k, ok := d.kinds[e.Action]
	if !ok {
		k = classify(e.Action)
		remember(d.kinds, e.Action, k)
	}
	var n naming
	n.read(e.Params)
	s.Type, s.Operation, s.ID = k.securable, k.operation, n.id
	if k.operation == vending {
		s.Operation = vendedFor(n.operation)
	}
	switch {
	case n.securableType != "":
		s.Type = paramLabel(strings.ReplaceAll(strings.ToLower(n.securableType), " ", "_"))
	case s.Type == "share" && strings.Contains(n.full, "."):
		s.Type = "table"
	}

	switch {
	case n.full != "" || n.nameArg != "":
		s.SetName(cmp.Or(n.full, n.nameArg))
	case n.catalog != "" && inCatalog(s.Type):
		s.SetName(d.arena.join(n.catalog, n.schema, n.name))
		s.Catalog = paramLabel(strings.ToLower(strings.Trim(n.catalog, "`")))
	case s.Type == "share":
		if s.SetName(cmp.Or(n.share, n.name)); s.Name == "" {
			s.SetName(jsonscan.Member(e.Result, "shareName"))
		}
	case s.Type == "recipient":
		s.SetName(cmp.Or(n.name, n.recipient))
	default:
		s.SetName(cmp.Or(n.name, text.WithoutURLSecrets(n.url)))
	}
}

func vendedFor(operation string) string {
	switch operation = strings.ToUpper(operation); {
	case containsAny(operation, "WRITE", "CREATE"):
		return WriteData
	case strings.Contains(operation, "READ"):
		return ReadData
	}
	return Other
}

// join appends the parts that are not empty to first, with dots.
func (a *Arena) join(first string, parts ...string) string {
	start := len(a.text)
	a.text = append(a.text, first...)
	for _, part := range parts {
		if part != "" {
			a.text = append(append(a.text, '.'), part...)
		}
	}
	return text.View(a.text[start:])
}
