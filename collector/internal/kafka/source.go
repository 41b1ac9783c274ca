// Package kafka reads audit logs from a Kafka topic or an Azure event hub.
//
// It joins no consumer group and commits nothing to the broker. The read loop
// keeps each partition's cursor in the ledger, in the same commit as the counts.
package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

// Source is one topic. It implements ingest.Stream.
type Source struct {
	name   string
	topic  string
	advice advice
	client *kgo.Client
	opts   remote.Options
	// described is the last answer about the topic. List sets it before any Fetch.
	described atomic.Pointer[topicInfo]
}

// newSource makes no request. The connections are closed when ctx ends.
func newSource(ctx context.Context, e endpoint, opts remote.Options) (*Source, error) {
	// Later versions of Fetch name a topic by its id, which Event Hubs does not have.
	const fetchKey, lastFetchByName = 1, 12
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(fetchKey, lastFetchByName)

	options := []kgo.Opt{
		kgo.SeedBrokers(e.broker),
		kgo.ClientID("databricks-audit-exporter"),
		kgo.MaxVersions(versions),
		kgo.DisableClientMetrics(),
		kgo.DialTimeout(opts.Timeout),
		// Event Hubs drops a connection after 240 idle seconds, so the client closes it first.
		kgo.ConnIdleTimeout(time.Minute),
		// A retry replaces a dropped connection. Longer outages are the read loop's to wait out.
		kgo.RequestRetries(2),
		kgo.AlwaysRetryEOF(),
		kgo.RetryBackoffFn(retry.Backoff{First: 100 * time.Millisecond, Limit: time.Second}.Delay),
	}
	if e.tls != nil {
		options = append(options, kgo.DialTLSConfig(e.tls))
	}
	if e.login != nil {
		options = append(options, kgo.SASL(e.login))
	}
	client, err := kgo.NewClient(options...)
	if err != nil {
		return nil, errors.New("the address is not usable: " + remote.Describe(err))
	}
	context.AfterFunc(ctx, client.Close)
	return &Source{name: e.name, topic: e.topic, advice: e.advice, client: client, opts: opts}, nil
}

// Name implements ingest.Source.
func (s *Source) Name() string { return s.name }

// Locate implements ingest.Source.
func (s *Source) Locate(key string) string { return s.name + "/" + key }

// Open implements ingest.Source.
func (s *Source) Open(context.Context, ingest.Object, int64) (io.ReadCloser, error) {
	return nil, errors.New("a partition is not a file")
}

// List implements ingest.Source. It asks for the partitions each time, so it finds new ones.
func (s *Source) List(ctx context.Context, w ingest.Window) ([]ingest.Object, error) {
	topic, err := s.describe(ctx)
	if err != nil {
		return nil, s.explain(err)
	}
	var partitions []ingest.Object
	for leader, numbers := range topic.partitionsByLeader() {
		// The end is asked for last, so that it cannot lie before the start.
		starts := s.offsetsAt(ctx, leader, numbers, earliest)
		ends := s.offsetsAt(ctx, leader, numbers, latest)
		for _, number := range numbers {
			start, end := starts[number], ends[number]
			partition := ingest.Object{Key: fmt.Sprint("partition=", number), Partition: number, Identity: topic.id, Modified: w.Now}
			if err := cmp.Or(start.err, end.err); err != nil {
				partition.Err = s.explain(err)
			} else {
				partition.FirstOffset = start.offset
				partition.Size = end.offset
				partition.Version = fmt.Sprint(topic.id, "@", end.offset)
			}
			partitions = append(partitions, partition)
		}
	}
	return partitions, ctx.Err()
}
