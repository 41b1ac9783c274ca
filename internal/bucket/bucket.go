// Package bucket talks to S3, Google Cloud Storage and Azure Blob Storage, for the sources that read
// there and the archive that writes there. Its errors say what to change, and hold no secret.
package bucket

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// Options say how to reach a bucket.
type Options struct {
	remote.Options
	RoleARN, ExternalID string // of an AWS role to assume, if any
	Writable            bool   // otherwise it asks for tokens that can only read, where a cloud has those
}

// Schemes maps each way to start a bucket's address to the usual one.
var Schemes = map[string]string{"s3": "s3", "s3a": "s3", "s3n": "s3", "gs": "gs", "gcs": "gs", "azblob": "azblob"}

// Open returns the folder at scheme://path. The path starts with a bucket, or on Azure with
// a storage account. It makes no request.
func Open(ctx context.Context, scheme, path string, opts Options) (folder store.Prefix, err error) {
	name, prefix, _ := strings.Cut(path, "/")
	folder.Path = strings.Trim(prefix, "/")
	switch Schemes[scheme] {
	case "s3":
		folder.Bucket, err = openS3(ctx, name, opts)
	case "gs":
		folder.Bucket, err = openGCS(ctx, name, opts)
	case "azblob":
		folder.Bucket, err = openAzure(name, opts.Options)
	default:
		err = fmt.Errorf("%s:// is not the address of a bucket", scheme)
	}
	return folder, err
}

// rangeHeader returns the Range of an HTTP request, or "" for the whole object.
func rangeHeader(offset, length int64) string {
	switch {
	case length != store.ToEnd:
		return fmt.Sprintf("bytes=%d-%d", offset, offset+length-1)
	case offset > 0:
		return fmt.Sprintf("bytes=%d-", offset)
	}
	return ""
}

// fromStart returns a reader with a position of its own, so that content can be sent more than once.
func fromStart(content *io.SectionReader) *io.SectionReader {
	return io.NewSectionReader(content, 0, content.Size())
}

func denied(advice string) remote.Problem {
	return remote.Problem{Text: advice, Kind: fs.ErrPermission}
}

func badCredentials(advice string) remote.Problem {
	return remote.Problem{Text: advice, Kind: remote.ErrCredentials}
}
