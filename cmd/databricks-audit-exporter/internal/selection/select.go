package selection

import (
	"context"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// Options say what Select hands on, and how. The pass must have rules if Found or --rule is set.
type Options struct {
	Filter *Filter
	// LateNames holds back an event whose id has no name yet, in case a later event gives one.
	LateNames bool
	// Brief says that the caller needs only who did what to which object, so that other columns need not be read.
	Brief bool

	// Events gets the events in no set order. It may change the slice, which is valid only during the call.
	Events func([]*pipeline.Event) error
	// Page, if set instead of Events, gets them in time order.
	Page func(*Page) error
	// Found is optional, and gets the findings.
	Found func(Finding)
	// Excepted is optional, and is called for each event that an exception leaves out of any rule.
	Excepted func(*detect.Exception)
}

// Select reads the sources and hands on what passes the filter.
func Select(ctx context.Context, p *pass.Pass, opts Options) error {
	s, err := newSelection(p, opts)
	if err != nil {
		return err
	}
	defer s.waiting.reset()
	if d := s.openParquet(ctx); d != nil {
		err = s.readParquet(ctx, d)
	} else {
		err = s.readLogs(ctx)
	}
	if err != nil {
		return err
	}
	return s.finish(ctx)
}

func periodOf(p *pass.Pass) table.Period {
	return table.Period{Since: p.Since.Time, Until: p.Until.Time}
}

// readLogs reads any kind of source, through the collector.
func (s *selection) readLogs(ctx context.Context) error {
	narrowed, err := s.narrowFeeds(ctx)
	if err != nil {
		return err
	}
	if err := s.pass.Learn(ctx, s.Filter.rules.Allows); err != nil {
		return err
	}
	s.findings.begin()
	if err := s.pass.Read(ctx, pipeline.SinkFunc(s.consume)); err != nil || !narrowed {
		return err
	}
	return s.fetchNames(ctx)
}
