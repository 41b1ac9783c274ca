package exporter

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/archive"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/web"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/bucket"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/checklist"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// prepareArchive reads the queue even without --archive, so that rows from an earlier run are not passed over in silence.
func prepareArchive(ctx context.Context, env command.Env) (loadFunc, error) {
	policy, err := env.Policy()
	if err != nil {
		return nil, err
	}
	if env.Archive != "" && env.ArchiveInterval == 0 {
		return nil, settings.FlagError("archive-interval", errors.New("it must be longer than 0s"))
	}
	tables, err := openArchiveStore(ctx, env)
	if err != nil {
		return nil, err
	}
	return func(s *Service, tx *ledger.Tx) output {
		opts := archive.Options{Limit: int64(env.ArchiveQueueSize), Mode: env.LogParams, Policy: policy, Metrics: s.sink.metrics}
		queue := archive.Load(s.Stage.Ledger, tx, opts)
		if tables == nil {
			if rows := queue.Rows(); rows > 0 {
				s.log.Warn("rows stay in the archive's queue until --archive is set again", "rows", rows)
			}
			return nil
		}
		writer := &archive.Writer{
			Queue: queue, Ledger: s.Stage.Ledger, Store: tables, Interval: time.Duration(env.ArchiveInterval), Shard: s.shard(), Log: s.log,
		}
		s.site.Delays = append(s.site.Delays, web.Delay{Sentence: "Rows are waiting for the archive.", Length: writer.Overdue})
		return writer
	}, nil
}

// openArchiveStore returns nil without --archive.
func openArchiveStore(ctx context.Context, env command.Env) (store.Store, error) {
	if env.Archive == "" {
		return nil, nil
	}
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

func prepareArchiveCheck(ctx context.Context, env command.Env) (checkFunc, error) {
	store, err := openArchiveStore(ctx, env)
	if store == nil {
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
