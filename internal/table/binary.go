package table

import (
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// AppendBinary appends e in a compact form for temporary files. The form may change in any release.
func AppendBinary(dst []byte, e *audit.Event) []byte {
	w := ledger.Writer(dst)
	w.Word(e.Fingerprint.Hi)
	w.Word(e.Fingerprint.Lo)
	w.Int(e.Time.Unix())
	w.Int(int64(e.Time.Nanosecond()))
	w.Int(int64(e.StatusCode))
	w.String(e.Status)
	w.String(e.Dialect)
	w.String(MoreSecurables(e))
	for i := range eventFields {
		if stored := eventFields[i].stored; stored != nil {
			w.String(*stored(e))
		}
	}
	for i := range e.Params {
		w.String(e.Params[i].Key)
		w.String(e.Params[i].Value())
	}
	return w
}

// ParseBinary reads what AppendBinary wrote into e, and reuses e's parameters. The strings of e are parts of data.
func ParseBinary(data string, e *audit.Event) error {
	r := ledger.NewReader(data)
	e.Fingerprint = audit.Fingerprint{Hi: r.Word(), Lo: r.Word()}
	e.Time = time.Unix(r.Int(), r.Int()).UTC()
	e.StatusCode = int(r.Int())
	e.Status = r.Text()
	e.Dialect = r.Text()
	if err := parseMoreSecurables(r.Text(), e); err != nil {
		return err
	}
	for i := range eventFields {
		if stored := eventFields[i].stored; stored != nil {
			*stored(e) = r.Text()
		}
	}
	e.Params = e.Params[:0]
	for r.More() {
		e.Params = append(e.Params, audit.NewParam(r.Text(), r.Text()))
	}
	return r.Err()
}
