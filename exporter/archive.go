package exporter

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/archive"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/bucket"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/checklist"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// archiveOutput keeps events and findings in Parquet tables.
type archiveOutput struct {
	outputHost
	env    command.Env
	policy *privacy.Policy

	// These are nil without --archive.
	store  store.Store
	queue  *archive.Queue
	writer *archive.Writer

	eventsTable, findingsTable string
}

// openArchive returns an output even without --archive, so that rows from an earlier run are not passed over in silence.
func openArchive(ctx context.Context, env command.Env) (output, error) {
	policy, err := env.Policy()
	if err != nil {
		return nil, err
	}
	o := &archiveOutput{env: env, policy: policy}
	o.eventsTable, o.findingsTable = archive.Tables()
	if env.Archive == "" {
		return o, nil
	}
	if env.ArchiveInterval == 0 {
		return nil, settings.FlagError("archive-interval", errors.New("it must be longer than 0s"))
	}
	o.store, err = openArchiveStore(ctx, env)
	if err != nil {
		return nil, err
	}
	return o, nil
}

func openArchiveStore(ctx context.Context, env command.Env) (store.Store, error) {
	location, err := archive.ParseLocation(string(env.Archive))
	if err != nil {
		return nil, settings.FlagError("archive", err)
	}
	store, err := location.Open(ctx, bucket.Options{
		Options: remote.Options{Timeout: time.Duration(env.RequestTimeout)},
		RoleARN: string(env.AwsRoleArn), ExternalID: string(env.AwsExternalID),
	})
	if err != nil {
		return nil, settings.FlagError("archive", err)
	}
	for _, source := range env.Source {
		if location.ReadBy(source) {
			return nil, settings.FlagError("archive", fmt.Errorf(
				"%q lies inside the source %q, which would read it back; choose a place outside every source", store.Locate(""), source))
		}
	}
	return store, nil
}

func (o *archiveOutput) load(tx *ledger.Tx, host outputHost) {
	o.outputHost = host
	queue := archive.Load(tx, int64(o.env.ArchiveQueueSize), o.env.LogParams, o.policy)
	if o.store == nil {
		if rows, _ := queue.Size(); rows > 0 {
			o.log.Warn("rows stay in the archive's queue until --archive is set again", "rows", rows)
		}
		return
	}
	o.queue = queue
	o.writer = &archive.Writer{
		Queue:    queue,
		Ledger:   o.ledger,
		Store:    o.store,
		Interval: time.Duration(o.env.ArchiveInterval),
		Shard:    ledger.Shard{Index: int64(o.env.Shard), Count: int64(o.env.Shards)},
		Log:      o.log,
		Written:  func(table string, rows int) { o.metrics.Count(metrics.ArchiveRows, rows, table, "written") },
		Failed:   func() { o.metrics.Count(metrics.ArchiveErrors, 1) },
	}
	// Prometheus sees no increase in a series that first appears above zero.
	for _, table := range []string{o.eventsTable, o.findingsTable} {
		o.metrics.Count(metrics.ArchiveRows, 0, table, "written")
		o.metrics.Count(metrics.ArchiveRows, 0, table, "dropped")
	}
	o.metrics.Count(metrics.ArchiveErrors, 0)
}

func (o *archiveOutput) event(e *audit.Event, b *ingest.Batch) {
	if o.queue != nil && !o.queue.Event(e, b) {
		o.metrics.Count(metrics.ArchiveRows, 1, o.eventsTable, "dropped")
	}
}

func (o *archiveOutput) finding(f detect.Finding, _ *ingest.Batch) {
	if o.queue != nil && !o.queue.Finding(f) {
		o.metrics.Count(metrics.ArchiveRows, 1, o.findingsTable, "dropped")
	}
}

func (o *archiveOutput) backpressure() ingest.Backpressure {
	if o.queue == nil {
		return ingest.NoBackpressure
	}
	return o.queue.Backpressure()
}

func (o *archiveOutput) save(changes *ledger.Changes) func() {
	if o.queue == nil {
		return func() {}
	}
	return o.queue.Save(changes)
}

func (o *archiveOutput) deliver(ctx context.Context) error {
	if o.writer == nil {
		return nil
	}
	o.log.Info("archive", "archive", o.store.Locate(""), "interval", o.writer.Interval)
	return o.writer.Run(ctx)
}

func (o *archiveOutput) collect(out chan<- prometheus.Metric) {
	if o.queue == nil {
		return
	}
	rows, bytes := o.queue.Size()
	out <- metrics.ArchiveQueued.Gauge(float64(rows))
	out <- metrics.ArchiveBytes.Gauge(float64(bytes))
	out <- metrics.ArchiveLimit.Gauge(float64(o.env.ArchiveQueueSize))
	out <- metrics.ArchiveAge.Gauge(o.writer.Overdue().Seconds())
}

func (o *archiveOutput) close(ctx context.Context) {
	if o.writer != nil {
		o.writer.FlushIfUp(ctx)
	}
}

func prepareArchiveCheck(ctx context.Context, env command.Env) (checkFunc, error) {
	if env.Archive == "" {
		return nil, nil
	}
	store, err := openArchiveStore(ctx, env)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, list *checklist.List) { checkArchive(ctx, list, store) }, nil
}

func checkArchive(ctx context.Context, list *checklist.List, store store.Store) {
	list.Heading("archive " + store.Locate(""))
	if temp, err := files.NewTemp(); err != nil {
		list.Fail("prepare", err.Error())
	} else {
		temp.Discard()
	}
	const name = ".check"
	err := archive.Probe(ctx, store, name)
	removed := store.Delete(ctx, name) == nil
	if err != nil && !errors.Is(err, archive.ErrUnconditional) {
		list.Fail("write", err.Error())
		return
	}
	list.OK("write", "it wrote, listed, read and replaced a test file")
	if err != nil {
		list.Warn("shards", err.Error())
	}
	if !removed {
		list.Skip("clean up", store.Locate(name)+" stays, since the archive needs no right to delete")
	}
}
