package systemtable

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/databricks"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

const (
	callAttempts = 6
	// maxReply leaves room above the 25 MiB that an inline result has by the server's count.
	maxReply      = 256 << 20
	maxRetryAfter = 5 * time.Minute
)

var callBackoff = retry.Backoff{First: 200 * time.Millisecond, Limit: 5 * time.Second}

// client speaks to one workspace's API.
type client struct {
	warehouse string
	http      *http.Client
	login     *databricks.Login
	opts      remote.Options
	// inline is set once external links have turned out to be off or out of reach.
	inline atomic.Bool
}

func newClient(host, warehouse string, opts remote.Options) (*client, error) {
	httpClient := &http.Client{
		Transport: opts.Transport(),
		// A redirect leads to a login page, and must not get the token.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	login, err := databricks.NewLogin(host, httpClient)
	if err != nil {
		return nil, err
	}
	return &client{warehouse: warehouse, http: httpClient, login: login, opts: opts}, nil
}

// call returns the body of a successful reply. It waits out rate limits and
// short outages, and renews a token that is refused.
func (c *client) call(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	renewed := false
	for attempt := 1; ; attempt++ {
		r, err := c.send(ctx, method, path, body)
		if err != nil {
			return nil, err
		}
		if r.status == http.StatusOK {
			return r.body, nil
		}
		if r.denied() && !renewed && c.login.Forget() {
			renewed = true
			continue
		}
		if attempt >= callAttempts || !r.worthRetrying(method) {
			return nil, r.explain()
		}
		if err := retry.Sleep(ctx, max(r.retryAfter, callBackoff.Delay(attempt))); err != nil {
			return nil, err
		}
	}
}

type reply struct {
	status     int   // 0 if none came
	failure    error // why none came
	body       []byte
	retryAfter time.Duration
}

func (r reply) denied() bool {
	return r.status == http.StatusUnauthorized || r.status == http.StatusForbidden
}

// worthRetrying rules out a POST that got no reply, because it may have started a statement.
func (r reply) worthRetrying(method string) bool {
	return r.status == http.StatusTooManyRequests || r.status >= 500 || r.status == 0 && method == http.MethodGet
}

func (c *client) send(ctx context.Context, method, path string, body []byte) (reply, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.login.BaseURL+path, bytes.NewReader(body))
	if err != nil {
		return reply{}, sourceError("cannot make the request: " + remote.Describe(err))
	}
	if err := c.login.Authorize(request); err != nil {
		return reply{}, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "databricks-audit-exporter")
	response, err := c.http.Do(request)
	if err != nil {
		return reply{failure: err}, nil
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if err != nil {
		return reply{failure: err}, nil
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	return reply{status: response.StatusCode, body: content, retryAfter: min(time.Duration(seconds)*time.Second, maxRetryAfter)}, nil
}

// get decodes the reply to a GET request.
func get[T statement | chunk | warehouse](ctx context.Context, c *client, path string, into *T) error {
	content, err := c.call(ctx, http.MethodGet, path, nil)
	if err != nil {
		return err
	}
	if json.Unmarshal(content, into) != nil {
		return errNotTheAPI
	}
	return nil
}
