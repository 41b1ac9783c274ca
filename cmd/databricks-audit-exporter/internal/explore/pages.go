package explore

import (
	"context"
	"io"
	"net/http"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/permissions"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/usage"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

func reportPage(ctx context.Context, req *request) (*report.Page, error) {
	var r *report.Report
	limits, err := req.read(ctx, func(p *pass.Pass, filter *selection.Filter) (err error) {
		r, err = report.Read(ctx, p, report.Options{Filter: filter, Limit: int(p.Limit)})
		return err
	})
	if err != nil {
		return nil, err
	}
	r.Sources, r.Command, r.Limits = req.origin.sources, req.origin.command, limits
	page := r.Page()
	isOpened := func(f report.Finding) bool { return f.ID == req.query.Get(findingParameter) }
	if i := slices.IndexFunc(r.Findings.Rows, isOpened); i >= 0 {
		page.Open(r.Findings.Rows[i])
	}
	return page, nil
}

// table is a command whose answer is one table.
type table struct {
	path, title string
	columns     func(*settings.Settings) ([]sheet.Column, error)
	read        func(context.Context, *pass.Pass, *selection.Filter, func(sheet.Row) error) error
	isByTime    bool // A page has the last rows, and not the first.
}

func tables() []table {
	permissionColumns := func(*settings.Settings) ([]sheet.Column, error) { return permissions.Columns(), nil }
	return []table{
		{"usage", "Usage", usage.Columns, usage.Read, false},
		{"permissions", "Permissions", permissionColumns, permissions.Read, true},
	}
}

func (t table) page(ctx context.Context, req *request) (*report.Page, error) {
	columns, err := t.columns(req.env.Settings)
	if err != nil {
		return nil, err
	}
	section := report.Section{ID: t.path, Title: t.title, Columns: columns}
	var total int64
	keep := func(row sheet.Row) error {
		total++
		isFull := len(section.Rows) == int(req.env.Limit)
		if isFull && t.isByTime {
			section.Rows = section.Rows[1:]
		}
		if !isFull || t.isByTime {
			section.Rows = append(section.Rows, row.Clone())
		}
		return nil
	}
	limits, err := req.read(ctx, func(p *pass.Pass, filter *selection.Filter) error { return t.read(ctx, p, filter, keep) })
	kept := "first"
	if t.isByTime {
		kept = "latest"
		slices.Reverse(section.Rows)
	}
	section.Note = report.CutNote(kept, len(section.Rows), total)
	return &report.Page{Title: "Databricks audit: " + t.path, Caveats: limits.Sentences(), Sections: []report.Section{section}}, err
}

// download writes the whole file before it sends any, so that a failure cannot pass for a short answer.
func (t table) download(w http.ResponseWriter, r *http.Request, req *request) error {
	columns, err := t.columns(req.env.Settings)
	if err != nil {
		return err
	}
	file, err := files.NewTemp()
	if err != nil {
		return err
	}
	defer file.Discard()
	writer := sheet.NewWriter("csv", file, columns)
	limits, err := req.read(r.Context(), func(p *pass.Pass, filter *selection.Filter) error {
		return t.read(r.Context(), p, filter, writer.Write)
	})
	if err != nil {
		return err
	}
	if err := writer.Flush(); err != nil {
		return err
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	name := t.path
	if limits.Rejected > 0 || limits.Unreadable > 0 {
		name += "-incomplete"
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="`+name+`.csv"`)
	_, _ = io.Copy(w, file) // The browser reports a download that is cut off.
	return nil
}
