package table

import (
	"context"
	"encoding/binary"
	"io"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// Finding is a row of the table of findings.
type Finding struct {
	detect.Explanation
	// These are of the event that completed the finding.
	RecordUID, Outcome string
}

// NewFinding returns the row of a finding.
func NewFinding(f detect.Finding, policy *privacy.Policy) Finding {
	return Finding{Explanation: f.Explain(policy), RecordUID: f.Event.Fingerprint.String(), Outcome: strings.Clone(f.Event.Outcome)}
}

// findingColumn is a field, and where a Finding keeps its value: in a string, a list, or else its Time.
type findingColumn struct {
	name string
	kind kind
	text func(*Finding) *string
	list func(*Finding) *[]string
}

var findingColumns = []findingColumn{
	{name: "finding_id", kind: textKind, text: func(f *Finding) *string { return &f.ID }},
	{name: "finding_time", kind: timeKind},
	{name: "rule_id", kind: wordKind, text: func(f *Finding) *string { return &f.Rule }},
	{name: "severity", kind: wordKind, text: func(f *Finding) *string { return &f.Severity }},
	{name: "technique", kind: wordKind, text: func(f *Finding) *string { return &f.Technique }},
	{name: "sentence", kind: textKind, text: func(f *Finding) *string { return &f.Sentence }},
	{name: "workspace_id", kind: wordKind, text: func(f *Finding) *string { return &f.Workspace }},
	{name: "actor", kind: wordKind, text: func(f *Finding) *string { return &f.Actor }},
	{name: "source_ip_address", kind: wordKind, text: func(f *Finding) *string { return &f.Address }},
	{name: "target_type", kind: wordKind, text: func(f *Finding) *string { return &f.Target.Type }},
	{name: "target_name", kind: wordKind, text: func(f *Finding) *string { return &f.Target.Name }},
	{name: "outcome", kind: wordKind, text: func(f *Finding) *string { return &f.Outcome }},
	{name: "last_record_uid", kind: textKind, text: func(f *Finding) *string { return &f.RecordUID }},
	{name: "record_uids", kind: listKind, list: func(f *Finding) *[]string { return &f.EventIDs }},
	{name: "evidence_flags", kind: listKind, list: func(f *Finding) *[]string { return &f.Evidence }},
}

// Findings returns the Encoder of the table of findings.
func Findings() *Encoder[Finding] {
	var fields []source[Finding]
	for _, column := range findingColumns {
		fields = append(fields, source[Finding]{field: field{column: column.name, kind: column.kind}, encode: column.encode})
	}
	return newEncoder(Schema{name: "findings", partition: "finding_date", id: "finding_id"}, fields)
}

func (c findingColumn) encode(dst []byte, f *Finding) []byte {
	switch {
	case c.text != nil:
		return append(dst, *c.text(f)...)
	case c.list != nil:
		for _, element := range *c.list(f) {
			dst = appendCell(dst, element)
		}
		return dst
	}
	return appendTime(dst, f.Time)
}

func (c findingColumn) decode(cell []byte, f *Finding) {
	switch {
	case c.text != nil:
		*c.text(f) = string(cell)
	case c.list != nil:
		list := c.list(f)
		for len(cell) > 0 {
			var element []byte
			element, cell = cutCell(cell)
			*list = append(*list, string(element))
		}
	default:
		f.Time = time.UnixMicro(int64(binary.LittleEndian.Uint64(cell))).UTC()
	}
}

// ReadFindings visits the rows of one file of the table of findings. visit may keep them.
func ReadFindings(input io.ReaderAt, size int64, visit func(Finding) error) error {
	file, err := openStored(input, size, Findings().Schema, localReadSize)
	if err != nil {
		return err
	}
	return file.eachRow(context.Background(), func(_ int, cells [][]byte) error {
		var f Finding
		for i, column := range findingColumns {
			column.decode(cells[i], &f)
		}
		return visit(f)
	})
}
