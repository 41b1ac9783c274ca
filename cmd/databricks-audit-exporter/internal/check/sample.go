package check

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

// A sample is read in rounds of the newest objects, until one has events.
const perRound, rounds = 3, 4

// sample notes what a few objects hold.
type sample struct {
	events, rejected int64
	firstReject      string
	dialects         map[string]bool
	newest           time.Time
	unreadable       []error
}

func newSample() *sample { return &sample{dialects: map[string]bool{}} }

func (s *sample) consume(b *pipeline.Batch) error {
	for _, e := range b.Accepted {
		s.events++
		s.dialects[e.Dialect+" ("+b.Format+")"] = true
		if e.Time.After(s.newest) && !e.FromFuture(b.ReadAt) {
			s.newest = e.Time
		}
	}
	for _, r := range b.Rejected {
		s.rejected += int64(r.Count)
		if s.firstReject == "" {
			s.firstReject = r.Place() + ": " + r.Fault.Error()
		}
	}
	return nil
}

// subset is a Source that lists only some of another's objects.
type subset struct {
	ingest.Source
	objects []ingest.Object
}

func (s subset) List(context.Context, ingest.Window) ([]ingest.Object, error) {
	return s.objects, nil
}

func readSample(ctx context.Context, source ingest.Source, objects []ingest.Object) (*sample, error) {
	s := newSample()
	size := perRound
	if objects[0].Query {
		size = 1 // Each one costs a statement.
	}
	objects = slices.Clone(objects)
	slices.SortFunc(objects, func(a, b ingest.Object) int {
		return cmp.Or(cmp.Compare(recency(b), recency(a)), cmp.Compare(b.Key, a.Key))
	})
	for part := range slices.Chunk(objects[:min(len(objects), rounds*size)], size) {
		if err := s.read(ctx, subset{source, part}); err != nil || s.events > 0 || len(s.unreadable) > 0 {
			return s, err
		}
	}
	return s, nil
}

// recency orders objects by age. Those that could not be listed come first, so that their error is shown.
func recency(o ingest.Object) int64 {
	if o.Err != nil {
		return math.MaxInt64
	}
	// A recent copy of an old day's file holds no recent events.
	if end := (o.Day + 1).Start(); o.Day != ingest.NoDay && o.Modified.After(end.Add(day)) {
		return end.UnixNano()
	}
	return o.Modified.UnixNano()
}

// read adds all that a source lists to the sample.
func (s *sample) read(ctx context.Context, source ingest.Source) (err error) {
	stage, err := pipeline.Temporary(nil, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stage.Ledger.Close()) }()
	c, err := collector.New(stage, pipeline.SinkFunc(s.consume), ingest.Options{Feeds: []ingest.Feed{{Source: source, Readers: perRound}}})
	if err != nil {
		return err
	}
	err = c.Once(ctx)
	health := c.Status().Sources[0]
	s.unreadable = health.Unreadable
	return cmp.Or(err, ctx.Err(), health.Err)
}
