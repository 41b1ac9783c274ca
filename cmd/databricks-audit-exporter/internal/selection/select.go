package selection

import (
	"context"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// Options say what Select hands on, and how. The pass must have rules if Found or --rule is set.
// The tests of services and actions may be slow, since their answers are kept.
type Options struct {
	Filter *Filter
	// LateNames holds back an event whose id has no name yet, in case a later event gives one.
	LateNames bool
	// Brief says that the caller needs no parameters or other details, except of the actions that Detailed accepts.
	Brief    bool
	Detailed func(action string) bool
	// Services and Actions are optional, and leave out the events that they do not accept.
	Services, Actions func(string) bool

	// Events gets the events in no set order. It may change the slice, which is valid only during the call.
	Events func([]*pipeline.Event) error
	// Page, if set instead of Events, gets them in time order.
	Page func(*Page) error
	// Found is optional, and gets the findings. Each has the outcome of the selected event that it is shown for.
	Found func(table.Finding)
	// Excepted is optional, and is called for each event that an exception leaves out of any rule.
	Excepted func(*detect.Exception)
	// Background is optional, and gets the events whose action IsBackground accepts, whatever the filter says.
	Background   func(*audit.Event)
	IsBackground func(action string) bool
	// Coverage is optional, and is told when the sources have events, whatever the filter says.
	Coverage *Coverage
}

// Select reads the sources and hands on what passes the filter.
func Select(ctx context.Context, p *pass.Pass, opts Options) error {
	s, err := newSelection(p, opts)
	if err != nil {
		return err
	}
	defer s.close()
	d := s.openParquet(ctx)
	if d != nil {
		err = s.readParquet(ctx, d)
	} else {
		err = s.readLogs(ctx)
	}
	if err != nil {
		return err
	}
	if err := s.finish(ctx); err != nil || s.hasMatch {
		return err
	}
	return s.explainNoMatch(ctx, d)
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
