// Package gcs reads audit logs from Google Cloud Storage.
package gcs

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"cloud.google.com/go/storage"
	"github.com/googleapis/gax-go/v2"
	"golang.org/x/oauth2"
	"google.golang.org/api/iterator"
	"google.golang.org/api/option"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/source/objectstore"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/source/remote"
)

type store struct {
	bucket *storage.BucketHandle
	root   objectstore.Root
	opts   remote.Options
}

// New returns the source at path, which is bucket/prefix.
func New(ctx context.Context, path string, opts remote.Options) (*objectstore.Source, error) {
	client := &http.Client{Transport: opts.Transport()}
	if os.Getenv("STORAGE_EMULATOR_HOST") == "" {
		client = &http.Client{Transport: &oauth2.Transport{Base: client.Transport, Source: &defaultTokens{client: client}}}
	}
	sdk, err := storage.NewClient(ctx, option.WithHTTPClient(client))
	if err != nil {
		return nil, err
	}
	sdk.SetRetry(storage.WithMaxAttempts(3), storage.WithBackoff(gax.Backoff{Initial: 200 * time.Millisecond, Max: 2 * time.Second}))
	bucket, prefix, _ := strings.Cut(path, "/")
	s := &store{sdk.Bucket(bucket), objectstore.NewRoot(prefix), opts}
	return objectstore.New(s.Locate(""), s, objectstore.RemoteListers), nil
}

func (s *store) Locate(key string) string {
	return strings.TrimSuffix("gs://"+s.bucket.BucketName()+"/"+s.root.Name(key), "/")
}

func (s *store) List(ctx context.Context, folder string, deep bool) (objectstore.Listing, error) {
	return s.root.List(ctx, s.list, folder, deep)
}

func (s *store) list(ctx context.Context, prefix string, deep bool) (listing objectstore.Listing, err error) {
	query := &storage.Query{Prefix: prefix, Projection: storage.ProjectionNoACL}
	if !deep {
		query.Delimiter = "/"
	}
	for pages, token := iterator.NewPager(s.bucket.Objects(ctx, query), 1000, ""), "first"; token != ""; {
		var page []*storage.ObjectAttrs
		s.opts.Counted("list")
		if token, err = pages.NextPage(&page); err != nil {
			return listing, explain(err, "storage.objects.list")
		}
		for _, o := range page {
			if o.Prefix != "" {
				listing.Folders = append(listing.Folders, o.Prefix)
			} else {
				listing.Objects = append(listing.Objects, collector.Object{Key: o.Name, Version: strconv.FormatInt(o.Generation, 10), Size: o.Size, Modified: o.Created})
			}
		}
	}
	return listing, nil
}

func (s *store) Open(ctx context.Context, o collector.Object, offset int64) (io.ReadCloser, error) {
	generation, err := strconv.ParseInt(o.Version, 10, 64)
	if err != nil {
		return nil, err
	}
	s.opts.Counted("get")
	// As stored: a server that decompresses on the way ignores ranges.
	body, err := s.bucket.Object(s.root.Name(o.Key)).Generation(generation).ReadCompressed(true).NewRangeReader(ctx, offset, -1)
	if errors.Is(err, storage.ErrObjectNotExist) {
		return nil, collector.ErrGone
	} else if err != nil {
		return nil, explain(err, "storage.objects.get")
	}
	return explainedBody{body}, nil
}

// explainedBody covers the requests that the SDK makes when a body breaks off.
type explainedBody struct{ io.ReadCloser }

func (b explainedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is the end of a body
		err = explain(err, "storage.objects.get")
	}
	return n, err
}
