package bucket

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"google.golang.org/api/googleapi"
	"google.golang.org/api/option"
	"google.golang.org/api/storage/v1"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// gcsBucket uses Google's client for the JSON API. The larger SDK on top of it
// brings in gRPC's xDS, which would cost every user of the exporter 12 MiB of memory.
type gcsBucket struct {
	objects *storage.ObjectsService
	name    string
	opts    remote.Options
}

func openGCS(ctx context.Context, name string, opts Options) (store.Store, error) {
	scope := storage.DevstorageReadOnlyScope
	if opts.Writable {
		scope = storage.DevstorageReadWriteScope
	}
	service, err := storage.NewService(ctx, gcsOptions(ctx, scope, &http.Client{Transport: opts.Transport()})...)
	if err != nil {
		return nil, err
	}
	return &gcsBucket{objects: service.Objects, name: name, opts: opts.Options}, nil
}

func gcsOptions(ctx context.Context, scope string, client *http.Client) []option.ClientOption {
	emulator := os.Getenv("STORAGE_EMULATOR_HOST")
	if emulator == "" {
		tokens := &googleTokens{ctx: context.WithValue(ctx, oauth2.HTTPClient, client), scope: scope}
		signedIn := &http.Client{Transport: &oauth2.Transport{Base: client.Transport, Source: tokens}}
		return []option.ClientOption{option.WithHTTPClient(signedIn)}
	}
	if !strings.Contains(emulator, "://") {
		emulator = "http://" + emulator
	}
	return []option.ClientOption{option.WithHTTPClient(client), option.WithEndpoint(strings.TrimSuffix(emulator, "/") + "/storage/v1/")}
}

// whileBusy makes a request, up to three times if the server is busy.
func whileBusy[Reply any](ctx context.Context, request func(...googleapi.CallOption) (Reply, error)) (reply Reply, err error) {
	const attempts = 3
	err = retry.Backoff{First: 200 * time.Millisecond, Limit: time.Second}.Do(ctx, attempts, gcsIsBusy, func() (err error) {
		reply, err = request()
		return err
	})
	return reply, err
}

func (b *gcsBucket) Locate(name string) string { return "gs://" + b.name + "/" + name }

func (b *gcsBucket) List(ctx context.Context, prefix string, deep bool) (store.Listing, error) {
	request := b.objects.List(b.name).Prefix(prefix).Context(ctx)
	request.Fields("nextPageToken", "prefixes", "items(name,generation,size,timeCreated)")
	if !deep {
		request.Delimiter("/")
	}
	var listing store.Listing
	for {
		b.opts.Counted("list")
		page, err := whileBusy(ctx, request.Do)
		if err != nil {
			return listing, explainGCS(err, gcsList, errNoGoogleBucket)
		}
		for _, o := range page.Items {
			created, _ := time.Parse(time.RFC3339, o.TimeCreated) // An object without this time counts as old.
			listing.Objects = append(listing.Objects, ingest.Object{
				Key:      o.Name,
				Version:  strconv.FormatInt(o.Generation, 10),
				Size:     int64(o.Size),
				Modified: created,
			})
		}
		listing.Folders = append(listing.Folders, page.Prefixes...)
		if page.NextPageToken == "" {
			return listing, nil
		}
		request.PageToken(page.NextPageToken)
	}
}

func (b *gcsBucket) OpenRange(ctx context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	generation, err := strconv.ParseInt(o.Version, 10, 64)
	if err != nil {
		return nil, err
	}
	request := b.objects.Get(b.name, o.Key).Generation(generation).Context(ctx)
	if header := rangeHeader(offset, length); header != "" {
		request.Header().Set("Range", header)
	}
	b.opts.Counted("get")
	response, err := whileBusy(ctx, request.Download)
	if err != nil {
		return nil, explainGCS(err, gcsGet, ingest.ErrGone)
	}
	return response.Body, nil
}

func (b *gcsBucket) Put(ctx context.Context, name string, content *io.SectionReader, version string) error {
	generation, err := strconv.ParseInt(cmp.Or(version, "0"), 10, 64) // Generation 0 is that of no object.
	if err != nil {
		return err
	}
	_, err = whileBusy(ctx, func(...googleapi.CallOption) (*storage.Object, error) {
		request := b.objects.Insert(b.name, &storage.Object{Name: name}).IfGenerationMatch(generation).Context(ctx)
		return request.Media(fromStart(content), googleapi.ChunkSize(0)).Do() // Without chunks it is one request, and unbuffered.
	})
	if err != nil {
		return explainGCS(err, gcsWrite, errNoGoogleBucket)
	}
	return nil
}

func (b *gcsBucket) Delete(ctx context.Context, name string) error {
	if err := b.objects.Delete(b.name, name).Context(ctx).Do(); err != nil {
		return explainGCS(err, gcsWrite, ingest.ErrGone)
	}
	return nil
}
