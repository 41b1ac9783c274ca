package exporter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/model"
	"golang.org/x/sync/errgroup"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/web"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// lastPushTime is what the last push of metrics may take, so that the process ends within the 10 s that supervisors allow.
const lastPushTime = 2 * time.Second

// Service is the exporter that the serve command runs. Only this module can open one, and other programs use New.
type Service struct {
	Stage     *pipeline.Stage
	Collector *collector.Collector
	Registry  *prometheus.Registry

	env          command.Env
	log          *slog.Logger
	stateDir     string
	feeds        []ingest.Feed
	sink         sink
	site         web.Site
	reloadFailed atomic.Bool
	disconnect   context.CancelFunc // ends the connections that sources and outputs keep open
}

// Open checks the settings, and then loads the state.
func Open(ctx context.Context, env command.Env) (*Service, error) {
	ctx, disconnect := context.WithCancel(context.WithoutCancel(ctx)) // The connections last until Close.
	s := &Service{env: env, log: env.Log(), disconnect: disconnect}
	loaders, err := s.configure(ctx)
	if err != nil {
		disconnect()
		return nil, err
	}
	state, err := ledger.Open(s.stateDir, s.shard())
	if err != nil {
		disconnect()
		return nil, err
	}
	if err := s.load(state, loaders); err != nil {
		disconnect()
		return nil, errors.Join(err, state.Close())
	}
	s.describe()
	return s, nil
}

// configure writes nothing.
func (s *Service) configure(ctx context.Context) (loaders []loadFunc, err error) {
	s.stateDir, err = stateDir(string(s.env.StateDir))
	if err != nil {
		return nil, settings.FlagError("state-dir", err)
	}
	s.sink.policy, err = s.env.Policy()
	if err != nil {
		return nil, err
	}
	s.feeds, err = collector.OpenSources(ctx, s.env.Source, s.sourceOptions())
	if err != nil {
		return nil, settings.FlagError("source", err)
	}
	for _, kind := range outputKinds {
		load, err := kind.prepare(ctx, s.env)
		if err != nil {
			return nil, err
		}
		if load != nil {
			loaders = append(loaders, load)
		}
	}
	return loaders, nil
}

func (s *Service) sourceOptions() ingest.SourceOptions {
	const remoteHistory = 7 * 24 * time.Hour
	opts := s.env.SourceOptions()
	opts.StateDir = s.stateDir
	opts.RemoteSince = ingest.Since{Text: "7d", Time: time.Now().Add(-remoteHistory).Truncate(time.Millisecond)}
	opts.Count = func(source, operation string) { s.sink.metrics.Count(metrics.StoreRequests, 1, source, operation) }
	return opts
}

func (s *Service) shard() ledger.Shard {
	return ledger.Shard{Index: int64(s.env.Shard), Count: int64(s.env.Shards)}
}

// load gives each part of the exporter its part of the ledger.
func (s *Service) load(state *ledger.Ledger, loaders []loadFunc) (err error) {
	policy, err := s.env.Policy()
	if err != nil {
		return err
	}
	s.Stage, err = pipeline.Load(state, s.chooseRules(s.env.File), policy)
	if err != nil {
		return err
	}
	s.logRelearning()
	s.sink.rejects.log = s.log
	s.sink.log = s.log
	err = state.View(func(tx *ledger.Tx) {
		opts := metrics.NewOptions(s.env.Settings, s.feeds, s.Stage.Rules(), s.log)
		opts.Now = s.env.Now
		s.sink.metrics = metrics.Load(tx, opts)
		s.sink.activity = web.LoadActivity(tx)
		s.sink.history.load(tx)
		for _, load := range loaders {
			if o := load(s, tx); o != nil {
				s.sink.outputs = append(s.sink.outputs, o)
			}
		}
	})
	if err != nil {
		return err
	}
	var sink pipeline.Sink = &s.sink
	if s.env.Hooks.WrapSink != nil {
		sink = s.env.Hooks.WrapSink(sink)
	}
	s.Collector, err = collector.New(s.Stage, sink, ingest.Options{
		Feeds:    s.feeds,
		Classes:  s.env.File.Classes,
		Ignore:   s.env.File.Ignore,
		Encoding: string(s.env.Encoding),
		Horizon:  time.Duration(s.env.Horizon),
		Shard:    s.shard(),
		Failed:   func(source, operation string) { s.sink.metrics.Count(metrics.SourceErrors, 1, source, operation) },
		Log:      s.log,
		Now:      s.env.Now,
	})
	return err
}

// describe sets up /metrics and the status page.
func (s *Service) describe() {
	for _, health := range s.Collector.Status().Sources {
		if health.IsStream {
			s.sink.metrics.Count(metrics.StreamLost, 0, health.Source) // A first gap must show as a rise.
		}
	}
	s.Registry = prometheus.NewRegistry()
	s.Registry.MustRegister(s.sink.metrics, gauges{s},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	site := &s.site
	site.Gatherer = s.Registry
	site.Metrics = s.sink.metrics
	site.Activity = s.sink.activity
	site.Rules = s.Stage.Rules
	site.LearningLeft = s.Stage.LearningLeft
	site.Status = s.Collector.Status
	site.Version = s.env.Version
	site.Simulated = s.env.Simulated
	site.Log = s.log
	if s.env.Shards > 1 {
		site.Shard = fmt.Sprintf("shard %d of %d", s.env.Shard, s.env.Shards)
	}
}

// Run tails the sources and delivers to the outputs until ctx ends.
func (s *Service) Run(ctx context.Context) error {
	stopPushing, err := s.pushMetrics(ctx)
	if err != nil {
		return err
	}
	// The outputs end after the collector, so that the archive can still write its last commit.
	delivering, stopDelivering := context.WithCancel(context.WithoutCancel(ctx))
	group, reading := errgroup.WithContext(ctx)
	group.Go(func() error { return s.Deliver(delivering) })
	group.Go(func() error {
		defer stopDelivering()
		return s.Collector.Run(reading)
	})
	err = group.Wait()
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastPushTime)
	defer cancel()
	_ = stopPushing(last) // A failed push is logged, and loses nothing.
	return err
}

// Deliver is the half of Run that empties the outputs' queues.
func (s *Service) Deliver(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, o := range s.sink.outputs {
		group.Go(func() error { return o.Run(ctx) })
	}
	return group.Wait()
}

// Handler serves /metrics, the status page and the health checks.
func (s *Service) Handler() http.Handler { return s.site.Handler() }

// Announce logs how the exporter is set up, and that it serves at url.
func (s *Service) Announce(url string) {
	if s.env.Simulated {
		s.log.Info("demo: all data is simulated", "open", url)
		return
	}
	s.log.Info("serving", "url", url, "version", s.env.Version, "state_dir", s.stateDir, "log_records", s.site.Outbox != nil)
	if s.Stage.Ledger.Created {
		s.log.Info("no state yet, so counting starts from zero; event metrics appear when the first pass ends")
	}
	s.log.Info("after its first pass, a source's days past the horizon are never listed again, and their state is dropped",
		"horizon", model.Duration(s.env.Horizon).String())
	for _, feed := range s.feeds {
		s.log.Info("source", "source", feed.Source.Name(), "since", cmp.Or(feed.Since.Text, "all"), "poll_interval", feed.Interval)
	}
}

// Close releases the connections and the state directory.
func (s *Service) Close() error {
	s.disconnect()
	return s.Stage.Ledger.Close()
}
