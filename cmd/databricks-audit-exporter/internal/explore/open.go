package explore

import (
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	stored "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Open returns the Site of env's sources. Unless those are an archive, it reads them once into one in the folder scratch.
func Open(ctx context.Context, env command.Env, scratch string) (*Site, error) {
	filter, policy, err := selection.FilterOf(env)
	if err != nil {
		return nil, err
	}
	site := NewSite(env, filepath.Join(scratch, "events"))
	err = pass.Run(ctx, env, env.File.Rules, func(p *pass.Pass) error {
		site.origin.sources = p.SourceNames()
		if selection.IsArchive(ctx, p, policy) {
			site.env.Source = env.Source
			return nil
		}
		p.Note("reading the sources once; the pages will not show later events")
		if err := copyEvents(ctx, p, filter, policy, scratch); err != nil {
			return err
		}
		site.env.Since, site.env.Until = settings.Instant{}, settings.Instant{} // The copy holds only that period.
		site.origin.limits = p.Limits()
		site.isFixed = true
		return nil
	})
	// If the sources are incomplete, every page says so.
	if err != nil && !errors.Is(err, pass.ErrIncomplete) {
		return nil, err
	}
	// The first page is made now, so that it is there when the browser asks.
	first, err := site.parse(&url.URL{})
	if err == nil {
		_, err = first.make(ctx, reportPage)
	}
	return site, err
}

// copyEvents writes the events and the findings of a pass into a folder, redacted, as serve writes its archive.
func copyEvents(ctx context.Context, p *pass.Pass, filter *selection.Filter, policy *privacy.Policy, folder string) error {
	provenance := stored.NewProvenance(p.LogParams, policy).AsArchived()
	export, err := stored.NewExport(ctx, stored.ExportOptions{Path: filepath.Join(folder, "events"), Folder: true, Provenance: provenance, Note: p.Note})
	if err != nil {
		return err
	}
	findings := &findingsTable{ctx: ctx, folder: folder, provenance: provenance, days: map[ingest.Day][]stored.Finding{}}
	if err := os.Mkdir(filepath.Join(folder, "findings"), 0o700); err != nil {
		return err
	}
	var count int64
	writeEvent := func(e *audit.Event) error {
		count++
		return export.Write(policy.Apply(e))
	}
	writePage := func(page *selection.Page) error {
		p.Progress(text.Count(count) + " events stored for the pages")
		return page.Each(writeEvent)
	}
	err = selection.Select(ctx, p, selection.Options{Filter: filter, LateNames: true, Found: findings.add, Page: writePage})
	p.Progress("")
	if err := export.Finish(err); err != nil {
		return err
	}
	if count == 0 {
		return errors.New("there is no event to explore")
	}
	return findings.flush()
}

// findingsTable writes findings that come in any order.
type findingsTable struct {
	ctx        context.Context
	folder     string
	provenance stored.Provenance
	days       map[ingest.Day][]stored.Finding
	waiting    int
	err        error
}

func (t *findingsTable) add(f stored.Finding) {
	const mostWaiting = 10_000
	day := ingest.DayOf(f.Time)
	t.days[day] = append(t.days[day], f)
	if t.waiting++; t.waiting%mostWaiting == 0 {
		t.err = t.flush()
	}
}

func (t *findingsTable) flush() error {
	for day, findings := range t.days {
		if t.err == nil {
			t.err = t.write(day, findings)
		}
	}
	clear(t.days)
	return t.err
}

func (t *findingsTable) write(day ingest.Day, findings []stored.Finding) error {
	encoder := stored.Findings()
	draft, err := stored.NewDraft(encoder.Schema)
	if err != nil {
		return err
	}
	defer draft.Discard()
	draft.Describe(t.provenance)
	for i := range findings {
		if err := draft.Add(encoder.Append(nil, &findings[i])); err != nil {
			return err
		}
	}
	into := &stored.Table{Schema: encoder.Schema, Store: store.Folder(t.folder), Folder: "findings/", Overwrite: true}
	_, err = into.Merge(t.ctx, day, draft)
	return err
}
