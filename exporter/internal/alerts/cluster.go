package alerts

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/common/config"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy/scrub"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const (
	alertsPath     = "/api/v2/alerts"
	requestTimeout = 10 * time.Second
)

// Cluster is the members of one Alertmanager cluster. Each gets every alert, and they agree on who notifies.
type Cluster struct {
	urls   []string // without alertsPath
	client *http.Client
}

// NewCluster checks the members' addresses. Its errors never quote one, since it may hold a password.
func NewCluster(addresses []string, client *http.Client) (*Cluster, error) {
	c := &Cluster{client: client}
	for _, address := range addresses {
		u, err := url.Parse(address)
		switch {
		case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https":
			return nil, errors.New("it must be a URL such as http://alertmanager:9093")
		case u.User != nil || strings.ContainsAny(address, "?#@"):
			return nil, errors.New("the URL takes no credentials and no query; credentials go in --alertmanager-config-file")
		}
		c.urls = append(c.urls, strings.TrimSuffix(strings.TrimRight(u.String(), "/"), alertsPath))
	}
	return c, nil
}

// The YAML parser quotes a value that it cannot use, and that may be a secret.
var quotedValue = regexp.MustCompile("`[^`]*`")

// NewClient returns a client with the TLS and authentication of a Prometheus HTTP client file. path may be empty.
func NewClient(path, version string) (*http.Client, error) {
	settings := new(config.DefaultHTTPClientConfig)
	if path != "" {
		var err error
		settings, _, err = config.LoadHTTPConfigFile(path)
		if err != nil {
			return nil, errors.New(quotedValue.ReplaceAllString(scrub.Text(err.Error()), "value"))
		}
	}
	// A redirect, as to a login page, would turn the POST into a GET whose 200 acknowledges nothing.
	settings.FollowRedirects = false
	return config.NewClientFromConfig(*settings, "alertmanager", config.WithUserAgent("databricks-audit-exporter/"+version))
}

// postableAlert is an alert in the v2 API.
type postableAlert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt"`
	EndsAt      time.Time         `json:"endsAt"`
}

// Reply is what one member made of a request. Err is nil if it took it.
type Reply struct {
	URL string
	Err error
}

// Try posts an empty list to each member, which needs the same rights as an alert and notifies nobody.
func (c *Cluster) Try(ctx context.Context) []Reply {
	replies := make([]Reply, len(c.urls))
	var group sync.WaitGroup
	for i, member := range c.urls {
		group.Go(func() { replies[i] = Reply{URL: member, Err: c.postTo(ctx, member, []postableAlert{})} })
	}
	group.Wait()
	return replies
}

func (c *Cluster) postTo(ctx context.Context, member string, alerts []postableAlert) error {
	body, err := json.Marshal(alerts)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, member+alertsPath, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := c.client.Do(request)
	if err != nil {
		return transportError(err)
	}
	defer response.Body.Close()
	size, _ := io.Copy(io.Discard, io.LimitReader(response.Body, 64<<10)) // The status is the answer, whatever becomes of the body.
	return statusError(response, size > 0)
}

func transportError(err error) error {
	// A token endpoint's reply is quoted in the lines after the first, and may repeat the client's secret.
	message, _, _ := strings.Cut(err.Error(), "\n")
	message = text.Printable(text.Shorten(scrub.Text(message), 300))
	return fmt.Errorf("no answer; check --alertmanager-url and --alertmanager-config-file: %s", message)
}

// refusal is an answer that may be about the request, and so about only one alert in it.
type refusal struct{ error }

// statusError leaves out the reply's body, in which a proxy may repeat the credentials.
func statusError(response *http.Response, hasBody bool) error {
	answered := fmt.Sprintf("it answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	isWebPage := hasBody && strings.HasPrefix(response.Header.Get("Content-Type"), "text/html")
	switch status := response.StatusCode; {
	case status < 300 && isWebPage:
		return errors.New("it answered with a web page; check --alertmanager-url")
	case status < 300:
		return nil
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return refusal{errors.New(answered + "; check the credentials in --alertmanager-config-file")}
	case status == http.StatusInternalServerError:
		return refusal{errors.New(answered)}
	case status < 500 && status != http.StatusTooManyRequests && status != http.StatusRequestTimeout:
		return refusal{errors.New(answered + "; check the scheme and the path of --alertmanager-url, and any proxy's limits")}
	}
	return errors.New(answered)
}
