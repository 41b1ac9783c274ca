package bucket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/logging"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// s3Bucket is a client for one bucket, in whichever region that turns out to be.
type s3Bucket struct {
	client      *s3.Client
	name        string
	region      atomic.Pointer[string]
	opts        remote.Options
	credentials aws.CredentialsProvider
}

// openS3 returns a bucket of Amazon S3, or of a store that speaks its protocol. It makes no request.
func openS3(ctx context.Context, name string, opts Options) (store.Store, error) {
	// The SDK applies AWS_CA_BUNDLE only to a client of its own type.
	client := awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) {
		t.MaxIdleConnsPerHost = remote.Connections
		t.ResponseHeaderTimeout = opts.Timeout
	})
	cfg, err := config.LoadDefaultConfig(ctx,
		config.WithHTTPClient(client), config.WithLogger(logging.Nop{}), config.WithDefaultRegion("us-east-1"))
	if err != nil {
		return nil, fmt.Errorf("AWS settings: %w", err)
	}
	cfg.HTTPClient = opts.Guard(cfg.HTTPClient.Do)
	if opts.RoleARN != "" {
		cfg.Credentials = opts.assumeRole(cfg)
	}
	b := &s3Bucket{name: name, opts: opts.Options, credentials: cfg.Credentials}
	b.region.Store(&cfg.Region)
	b.client = s3.NewFromConfig(cfg, func(o *s3.Options) {
		o.UsePathStyle = o.BaseEndpoint != nil // Other stores seldom have a DNS name for each bucket.
		o.Credentials = markedCredentials{o.Credentials}
		o.Retryer = retry.NewStandard(func(r *retry.StandardOptions) {
			r.MaxAttempts = cmp.Or(cfg.RetryMaxAttempts, 3)
			r.MaxBackoff = 2 * time.Second
			r.RateLimiter = ratelimit.None
		})
	})
	return b, nil
}

func (opts Options) assumeRole(cfg aws.Config) aws.CredentialsProvider {
	provider := stscreds.NewAssumeRoleProvider(sts.NewFromConfig(cfg), opts.RoleARN, func(o *stscreds.AssumeRoleOptions) {
		o.RoleSessionName = "databricks-audit-exporter"
		if opts.ExternalID != "" {
			o.ExternalID = &opts.ExternalID
		}
	})
	return aws.NewCredentialsCache(provider, func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = time.Minute })
}

// markedCredentials wraps the errors of the credential chain, so that they can be told from those of S3.
type markedCredentials struct{ aws.CredentialsProvider }

type credentialsError struct{ error }

func (m markedCredentials) Retrieve(ctx context.Context) (aws.Credentials, error) {
	credentials, err := m.CredentialsProvider.Retrieve(ctx)
	if err != nil {
		return credentials, credentialsError{err}
	}
	return credentials, nil
}

func (b *s3Bucket) inRegion(o *s3.Options) { o.Region = *b.region.Load() }

var (
	regionName     = regexp.MustCompile(`^[a-z0-9-]{1,40}$`)
	expectedRegion = regexp.MustCompile(`expecting ['"]([a-z0-9-]+)['"]`)
)

// followRegion moves to the region that a refusal names, and reports whether that is a new one.
// Asking for the bucket's location instead would need another permission.
func (b *s3Bucket) followRegion(err error) bool {
	refusal, ok := errors.AsType[*awshttp.ResponseError](err)
	if !ok || refusal.Response == nil || refusal.Response.Response == nil {
		return false
	}
	region := refusal.Response.Header.Get("X-Amz-Bucket-Region")
	if match := expectedRegion.FindStringSubmatch(err.Error()); match != nil {
		region = match[1]
	}
	if !regionName.MatchString(region) {
		return false
	}
	previous := b.region.Swap(&region)
	return *previous != region
}
