package bucket

import (
	"context"
	"io"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

func (b *s3Bucket) Locate(name string) string { return "s3://" + b.name + "/" + name }

func (b *s3Bucket) List(ctx context.Context, prefix string, deep bool) (store.Listing, error) {
	input := &s3.ListObjectsV2Input{Bucket: &b.name, Prefix: &prefix}
	if !deep {
		input.Delimiter = aws.String("/")
	}
	var listing store.Listing
	for pages := s3.NewListObjectsV2Paginator(b.client, input); pages.HasMorePages(); {
		b.opts.Counted("list")
		page, err := pages.NextPage(ctx, b.inRegion)
		if b.followRegion(err) {
			page, err = pages.NextPage(ctx, b.inRegion)
		}
		if err != nil {
			return listing, b.explain(err, "s3:ListBucket")
		}
		for _, o := range page.Contents {
			listing.Objects = append(listing.Objects, ingest.Object{
				Key:      aws.ToString(o.Key),
				Version:  aws.ToString(o.ETag),
				Size:     aws.ToInt64(o.Size),
				Modified: aws.ToTime(o.LastModified),
			})
		}
		for _, folder := range page.CommonPrefixes {
			listing.Folders = append(listing.Folders, aws.ToString(folder.Prefix))
		}
	}
	return listing, nil
}

func (b *s3Bucket) OpenRange(ctx context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	input := &s3.GetObjectInput{Bucket: &b.name, Key: &o.Key}
	if o.Version != "" {
		input.IfMatch = &o.Version
	}
	if header := rangeHeader(offset, length); header != "" {
		input.Range = &header
	}
	b.opts.Counted("get")
	output, err := b.client.GetObject(ctx, input, b.inRegion)
	if err != nil {
		return nil, b.explain(err, "s3:GetObject")
	}
	return output.Body, nil
}

func (b *s3Bucket) Put(ctx context.Context, name string, content *io.SectionReader, version string) error {
	input := &s3.PutObjectInput{Bucket: &b.name, Key: &name, Body: fromStart(content), ContentLength: aws.Int64(content.Size())}
	if version == "" {
		input.IfNoneMatch = aws.String("*")
	} else {
		input.IfMatch = &version
	}
	if _, err := b.client.PutObject(ctx, input, b.inRegion); err != nil {
		return b.explain(err, s3Put)
	}
	return nil
}

func (b *s3Bucket) Delete(ctx context.Context, name string) error {
	if _, err := b.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &b.name, Key: &name}, b.inRegion); err != nil {
		return b.explain(err, "s3:DeleteObject")
	}
	return nil
}
