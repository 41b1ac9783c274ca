package collector

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/kafka"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/local"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/objectstore"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/systemtable"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/bucket"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// scheme is a kind of remote source.
type scheme struct {
	open     func(ctx context.Context, path string, o ingest.SourceOptions, r remote.Options) (ingest.Source, error)
	interval time.Duration // between polls, by default
	readers  int           // objects read at once
}

var schemes = map[string]scheme{
	"s3":     inBucket("s3"),
	"gs":     inBucket("gs"),
	"azblob": inBucket("azblob"),
	"databricks": {func(_ context.Context, path string, o ingest.SourceOptions, r remote.Options) (ingest.Source, error) {
		return systemtable.New(path, o, r)
	}, 15 * time.Minute, 2},
	"kafka": {func(ctx context.Context, path string, _ ingest.SourceOptions, r remote.Options) (ingest.Source, error) {
		return kafka.New(ctx, path, r)
	}, 5 * time.Second, 4},
	"eventhubs": {func(ctx context.Context, path string, _ ingest.SourceOptions, r remote.Options) (ingest.Source, error) {
		return kafka.NewEventHub(ctx, path, r)
	}, 5 * time.Second, 4},
}

func inBucket(name string) scheme {
	open := func(ctx context.Context, path string, o ingest.SourceOptions, r remote.Options) (ingest.Source, error) {
		folder, err := bucket.Open(ctx, name, path, bucket.Options{Options: r, RoleARN: o.RoleARN, ExternalID: o.ExternalID})
		if err != nil {
			return nil, err
		}
		return objectstore.InBucket(folder), nil
	}
	return scheme{open, time.Minute, remote.Connections}
}

// OpenSources returns a Feed for each different address. It makes no request. Other programs use Read.
// Connections that the feeds keep open are closed when ctx ends.
func OpenSources(ctx context.Context, addresses []string, o ingest.SourceOptions) ([]ingest.Feed, error) {
	var feeds []ingest.Feed
	var firstTable string
	for _, address := range addresses {
		feed, err := openFeed(ctx, address, o)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", text.Printable(withoutSecrets(address)), err)
		}
		if o.PollInterval > 0 {
			feed.Interval = o.PollInterval
		}
		feed.Sweep = min(60*feed.Interval, time.Hour)
		if table, ok := feed.Source.(*systemtable.Source); ok {
			firstTable = cmp.Or(firstTable, table.Name())
			feed.ShardKey = firstTable
			// Statements that fail still keep the warehouse awake.
			feed.MaxBackoff = min(4*feed.Interval, time.Hour)
		}
		if o.Wrap != nil {
			feed = o.Wrap(feed)
		}
		if !slices.ContainsFunc(feeds, func(f ingest.Feed) bool { return f.Source.Name() == feed.Source.Name() }) {
			feeds = append(feeds, feed)
		}
	}
	return feeds, nil
}

func openFeed(ctx context.Context, address string, o ingest.SourceOptions) (feed ingest.Feed, err error) {
	name, path, isURL := strings.Cut(address, "://")
	name = strings.ToLower(name)
	feed = ingest.Feed{Interval: time.Second, Readers: runtime.GOMAXPROCS(0), Since: o.Since}
	s, known := schemes[cmp.Or(bucket.Schemes[name], name)]
	host, _, _ := strings.Cut(path, "/")
	switch {
	case address == "":
		err = errors.New("a source is empty")
	case address == "-" && o.Stdin == nil:
		err = errors.New("standard input cannot be tailed; name a file or folder")
	case address == "-":
		feed.Source = local.Stream{Reader: o.Stdin}
	case !isURL:
		feed.Source, err = local.New(address, o.StateDir)
	case name == "file":
		feed.Source, err = local.New(path, o.StateDir)
	case !known:
		err = fmt.Errorf("the address must be a path or start with %s://", strings.Join(slices.Sorted(maps.Keys(schemes)), "://, "))
	case address != withoutSecrets(address):
		err = errors.New("an address takes no credentials and no query; credentials come from the environment")
	case host == "":
		err = errors.New("the address has nothing after ://")
	case strings.Contains(path, "*"):
		err = errors.New("globs work only on disk; name the folder, and everything below it is read")
	default:
		return s.openFeed(ctx, path, o)
	}
	return feed, err
}

func (s scheme) openFeed(ctx context.Context, path string, o ingest.SourceOptions) (feed ingest.Feed, err error) {
	feed = ingest.Feed{Interval: s.interval, Readers: s.readers, Since: o.Since}
	if o.Since.Text == "" {
		feed.Since = o.RemoteSince
	}
	r := remote.Options{Timeout: o.Timeout}
	if o.Count != nil {
		r.Count = func(operation string) { o.Count(feed.Source.Name(), operation) }
	}
	feed.Source, err = s.open(ctx, path, o, r)
	return feed, err
}

// withoutSecrets also drops a user name without a password, which may be a token.
func withoutSecrets(address string) string {
	name, rest, isURL := strings.Cut(address, "://")
	if !isURL {
		return address
	}
	host := rest[:strings.IndexAny(rest+"/", "/?")]
	if at := strings.LastIndexByte(rest, '@'); strings.Contains(host, "@") || at >= 0 && strings.Contains(host, ":") {
		if strings.Contains(rest[:at], "?") {
			return name + "://…" // The @ may end a password or stand in a query.
		}
		rest = rest[at+1:]
	}
	rest, _, _ = strings.Cut(rest, "?")
	return name + "://" + rest
}
