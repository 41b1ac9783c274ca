// Package permissions answers who gave which right to whom, and who took one away.
package permissions

import (
	"context"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
)

// Columns returns those of the rows. New ones go last, because scripts may read a CSV file by position.
func Columns() []sheet.Column {
	return []sheet.Column{
		{Key: "time", Title: "Time (UTC)", Kind: sheet.Time},
		{Key: "actor", Title: "Actor"},
		{Key: "change", Title: "Change"},
		{Key: "rights", Title: "Rights", Kind: sheet.List},
		{Key: "object_type", Title: "Type"},
		{Key: "object", Title: "Object"},
		{Key: "principal", Title: "Principal"},
		{Key: "outcome", Title: "Outcome", Kind: sheet.Badge},
		{Key: "workspace_id"},
		{Key: "source_ip_address"},
		{Key: "service_name"},
		{Key: "action_name"},
		{Key: "record_uid"},
	}
}

// Read passes a row for each change and principal to write, oldest first.
func Read(ctx context.Context, p *pass.Pass, filter *selection.Filter, write func(sheet.Row) error) error {
	policy, err := p.Policy()
	if err != nil {
		return err
	}
	if p.LogParams == privacy.None {
		p.Caveat("--log-params none withholds most rights and principals, and all changes of owner")
	}
	writeEvent := func(e *audit.Event) error {
		if e.PermissionChanges() == nil {
			return nil // Redaction may hide that it is a dry run.
		}
		shown := policy.Apply(e)
		for _, change := range shown.PermissionChanges() {
			if err := write(rowOf(shown, change)); err != nil {
				return err
			}
		}
		return nil
	}
	return selection.Select(ctx, p, selection.Options{
		Filter:    filter,
		LateNames: true,
		Actions:   audit.MayChangePermissions,
		Page:      func(page *selection.Page) error { return page.Each(writeEvent) },
	})
}

func rowOf(shown *audit.Event, c audit.PermissionChange) sheet.Row {
	var actor sheet.Cell
	if shown.Actor != "" {
		actor = sheet.Text(shown.Who(), sheet.Users(shown.Actor, shown.RunBy, shown.RunAs)...)
	}
	object := sheet.Text(c.Object)
	if shown.Securable.Type != "" {
		object = sheet.Text(c.Object, sheet.Securable(c.Object))
	}
	return sheet.Row{
		sheet.At(shown.Time),
		actor,
		sheet.Text(c.Change),
		sheet.Items("", c.Rights, 0),
		sheet.Text(c.ObjectType),
		object,
		sheet.Text(c.Principal, sheet.Principal(c.Principal)),
		sheet.Text(shown.Outcome),
		sheet.Text(shown.Workspace),
		sheet.Text(shown.Address),
		sheet.Text(shown.Service),
		sheet.Text(shown.Action),
		sheet.Text(shown.Fingerprint.String()),
	}
}
