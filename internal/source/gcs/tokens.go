package gcs

import (
	"context"
	"net/http"
	"sync"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/google"
	"google.golang.org/api/storage/v1"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/source/remote"
)

var errCredentials = remote.Problem{Kind: remote.ErrCredentials, Text: "no usable Google credentials: run gcloud auth application-default login, " +
	"set GOOGLE_APPLICATION_CREDENTIALS, or give the pod a workload identity"}

// defaultTokens looks for application default credentials when they are
// needed, so that their absence is a source that is down and not a failed start.
type defaultTokens struct {
	client *http.Client
	mu     sync.Mutex
	found  oauth2.TokenSource
}

func (d *defaultTokens) Token() (token *oauth2.Token, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.found == nil {
		d.found, err = google.DefaultTokenSource(context.WithValue(context.Background(), oauth2.HTTPClient, d.client), storage.DevstorageReadOnlyScope)
	}
	if err == nil {
		token, err = d.found.Token()
	}
	if err != nil {
		d.found = nil
		return nil, errCredentials
	}
	return token, nil
}
