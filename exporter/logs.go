package exporter

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/log"
	sdklog "go.opentelemetry.io/otel/sdk/log"
	"go.opentelemetry.io/otel/sdk/resource"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/logs"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/otlp"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/checklist"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

func prepareLogs(ctx context.Context, env command.Env) (loadFunc, error) {
	policy, err := env.Policy()
	if err != nil {
		return nil, err
	}
	resource, err := processResource(ctx, env)
	if err != nil {
		return nil, err
	}
	endpoint, err := openEndpoint(ctx, env.Stdout)
	if err != nil {
		return nil, err
	}
	return func(s *Service, tx *ledger.Tx) output {
		outbox := logs.Load(s.Stage.Ledger, tx, logs.Options{
			Policy:      policy,
			QueueLimit:  int64(env.OutboxSize),
			ParkedLimit: int64(env.OutboxParkedSize),
			Horizon:     time.Duration(env.Horizon),
			Since:       env.LogSince.Time,
			MaxAge:      time.Duration(env.LogMaxAge),
		})
		if endpoint == nil {
			if stats := outbox.Stats(); stats.Records+stats.Parked > 0 {
				s.log.Warn("log records stay in the outbox until an OTLP endpoint is set again", "records", stats.Records+stats.Parked)
			}
			return nil
		}
		s.site.Outbox = outbox
		return &logs.Sender{
			Outbox:         outbox,
			Ledger:         s.Stage.Ledger,
			Endpoint:       endpoint,
			RecordTemplate: logs.RecordTemplate(ctx, resource),
			Metrics:        s.sink.metrics,
			Log:            s.log,
			Now:            env.Now,
		}
	}, nil
}

// openEndpoint returns nil if no log records are to be sent. The endpoint is closed when ctx ends.
func openEndpoint(ctx context.Context, console io.Writer) (*otlp.Logs, error) {
	if err := otlp.CheckPush(); err != nil {
		return nil, settings.Usage(err)
	}
	endpoint, err := otlp.NewLogs(ctx, console)
	if err != nil {
		return nil, settings.Usage(err)
	}
	if endpoint != nil {
		context.AfterFunc(ctx, func() { _ = endpoint.Close(ctx) }) // What was not acknowledged is still in the outbox.
	}
	return endpoint, nil
}

// processResource describes this process to the OTLP endpoint.
func processResource(ctx context.Context, env command.Env) (*resource.Resource, error) {
	host, _ := os.Hostname() // The resource is still useful without it.
	resource, err := otlp.Resource(ctx, env.Version, fmt.Sprintf("%s/%d", host, env.Shard))
	if err != nil {
		return nil, settings.Usage(err)
	}
	return resource, nil
}

func prepareLogsCheck(ctx context.Context, env command.Env) (checkFunc, error) {
	resource, err := otlp.Resource(ctx, env.Version, "check")
	if err != nil {
		return nil, settings.Usage(err)
	}
	endpoint, err := openEndpoint(ctx, io.Discard)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, list *checklist.List) {
		checkEndpoint(ctx, list, endpoint, logs.RecordTemplate(ctx, resource))
	}, nil
}

// checkEndpoint sends one log record, since the SDK sends no empty request. endpoint may be nil.
func checkEndpoint(ctx context.Context, list *checklist.List, endpoint *otlp.Logs, record sdklog.Record) {
	list.Heading("OTLP endpoint")
	if endpoint == nil || !endpoint.Remote() {
		list.Skip("send", "none is in use; OTEL_EXPORTER_OTLP_ENDPOINT turns on log records, "+
			"unless OTEL_LOGS_EXPORTER or OTEL_SDK_DISABLED turns them off")
		return
	}
	record.SetEventName("databricks.audit.check")
	record.SetTimestamp(time.Now())
	record.SetObservedTimestamp(record.Timestamp())
	record.SetSeverity(log.SeverityInfo)
	record.SetBody(attribute.StringValue("A test record from databricks-audit-exporter check."))
	result := endpoint.Send(ctx, []sdklog.Record{record})
	if result.Verdict != otlp.Acknowledged || result.Rejected > 0 {
		list.Fail("send", result.Err.Error())
		return
	}
	list.OK("send", "it acknowledged a test record")
}
