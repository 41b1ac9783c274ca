package bucket

import (
	"context"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/runtime"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/service"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// logContainers start the names of the containers of diagnostic settings and of Log Analytics exports.
var logContainers = []string{"insights-logs-", "am-databricks"}

// IsLogContainer reports whether a source that names only the storage account reads this container.
func IsLogContainer(name string) bool {
	return slices.ContainsFunc(logContainers, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

type azureAccount struct {
	client *service.Client
	name   string
	opts   remote.Options
}

func (a *azureAccount) Locate(name string) string { return "azblob://" + a.name + "/" + name }

// List shows only the log containers at the top.
func (a *azureAccount) List(ctx context.Context, prefix string, deep bool) (store.Listing, error) {
	containerName, prefix, inContainer := strings.Cut(prefix, "/")
	switch {
	case containerName == "":
		return a.listContainers(ctx)
	case !inContainer:
		return store.Listing{}, nil
	case deep:
		return a.listFlat(ctx, containerName, prefix)
	}
	return a.listFolder(ctx, containerName, prefix)
}

// eachPage visits the pages of a listing.
func eachPage[Page any](ctx context.Context, opts remote.Options, pages *runtime.Pager[Page], visit func(Page)) error {
	for pages.More() {
		opts.Counted("list")
		page, err := pages.NextPage(ctx)
		if err != nil {
			return explainAzure(err, azureRead)
		}
		visit(page)
	}
	return nil
}

func (a *azureAccount) listContainers(ctx context.Context) (store.Listing, error) {
	var listing store.Listing
	for _, prefix := range logContainers {
		pages := a.client.NewListContainersPager(&service.ListContainersOptions{Prefix: &prefix})
		err := eachPage(ctx, a.opts, pages, func(page service.ListContainersResponse) {
			for _, item := range page.ContainerItems {
				listing.Folders = append(listing.Folders, valueOf(item.Name)+"/")
			}
		})
		if err != nil {
			return listing, err
		}
	}
	return listing, nil
}

func (a *azureAccount) listFolder(ctx context.Context, containerName, prefix string) (store.Listing, error) {
	var listing store.Listing
	options := &container.ListBlobsHierarchyOptions{Prefix: &prefix}
	pages := a.client.NewContainerClient(containerName).NewListBlobsHierarchyPager("/", options)
	err := eachPage(ctx, a.opts, pages, func(page container.ListBlobsHierarchyResponse) {
		addBlobs(&listing, containerName, page.Segment.BlobItems)
		for _, folder := range page.Segment.BlobPrefixes {
			listing.Folders = append(listing.Folders, containerName+"/"+valueOf(folder.Name))
		}
	})
	return listing, err
}

func (a *azureAccount) listFlat(ctx context.Context, containerName, prefix string) (store.Listing, error) {
	var listing store.Listing
	pages := a.client.NewContainerClient(containerName).NewListBlobsFlatPager(&container.ListBlobsFlatOptions{Prefix: &prefix})
	err := eachPage(ctx, a.opts, pages, func(page container.ListBlobsFlatResponse) {
		addBlobs(&listing, containerName, page.Segment.BlobItems)
	})
	return listing, err
}

func addBlobs(l *store.Listing, containerName string, items []*container.BlobItem) {
	for _, item := range items {
		o := ingest.Object{
			Key:      containerName + "/" + valueOf(item.Name),
			Version:  string(valueOf(item.Properties.ETag)),
			Size:     valueOf(item.Properties.ContentLength),
			Modified: valueOf(item.Properties.LastModified),
		}
		if valueOf(item.Properties.BlobType) == blob.BlobTypeAppendBlob {
			o.AppendOnly = true
			o.Identity = strconv.FormatInt(valueOf(item.Properties.CreationTime).Unix(), 36)
		}
		l.Objects = append(l.Objects, o)
	}
}

func valueOf[T ~string | int64 | time.Time](pointer *T) (value T) {
	if pointer != nil {
		value = *pointer
	}
	return value
}

func (a *azureAccount) blob(name string) *blockblob.Client {
	containerName, key, _ := strings.Cut(name, "/")
	return a.client.NewContainerClient(containerName).NewBlockBlobClient(key)
}

// ifVersion is the condition that a blob has this version, or for the empty one that it does not exist.
func ifVersion(version string) *blob.AccessConditions {
	condition := &blob.ModifiedAccessConditions{IfNoneMatch: new(azcore.ETagAny)}
	if version != "" {
		condition = &blob.ModifiedAccessConditions{IfMatch: new(azcore.ETag(`"` + strings.Trim(version, `"`) + `"`))}
	}
	return &blob.AccessConditions{ModifiedAccessConditions: condition}
}

func (a *azureAccount) OpenRange(ctx context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	options := &blob.DownloadStreamOptions{Range: blob.HTTPRange{Offset: offset, Count: length}} // The SDK's 0 is ToEnd too.
	// An append blob's version changes with every line, and more lines do no harm.
	if !o.AppendOnly {
		options.AccessConditions = ifVersion(o.Version)
	}
	a.opts.Counted("get")
	reply, err := a.blob(o.Key).DownloadStream(ctx, options)
	if err != nil {
		return nil, explainAzure(err, azureRead)
	}
	return reply.Body, nil
}

func (a *azureAccount) Put(ctx context.Context, name string, content *io.SectionReader, version string) error {
	options := &blockblob.UploadOptions{AccessConditions: ifVersion(version)}
	if _, err := a.blob(name).Upload(ctx, streaming.NopCloser(fromStart(content)), options); err != nil {
		return explainAzure(err, azureWrite)
	}
	return nil
}

func (a *azureAccount) Delete(ctx context.Context, name string) error {
	if _, err := a.blob(name).Delete(ctx, nil); err != nil {
		return explainAzure(err, azureWrite)
	}
	return nil
}
