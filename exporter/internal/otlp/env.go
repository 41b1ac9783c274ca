// Package otlp builds the OpenTelemetry SDK's exporters from the standard OTEL_* variables.
package otlp

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
	"golang.org/x/net/http/httpguts"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy/scrub"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// signal is a kind of telemetry, spelled as in the names of variables.
type signal string

const (
	logsSignal    signal = "LOGS"
	metricsSignal signal = "METRICS"
)

// variable returns the signal's own setting, or else the general one.
func (s signal) variable(suffix string) (name, value string) {
	name = "OTEL_EXPORTER_OTLP_" + string(s) + "_" + suffix
	if getenv(name) == "" {
		name = "OTEL_EXPORTER_OTLP_" + suffix
	}
	return name, getenv(name)
}

func getenv(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// exporters returns the set that OTEL_<signal>_EXPORTER names.
func (s signal) exporters(fallback string, known ...string) (map[string]bool, error) {
	chosen := map[string]bool{}
	if strings.EqualFold(getenv("OTEL_SDK_DISABLED"), "true") {
		return chosen, nil
	}
	name := "OTEL_" + string(s) + "_EXPORTER"
	for item := range strings.SplitSeq(cmp.Or(getenv(name), fallback), ",") {
		exporter := strings.ToLower(strings.TrimSpace(item))
		if !slices.Contains(known, exporter) {
			return nil, fmt.Errorf("%s: %w", name, text.NotOneOf(exporter, known))
		}
		chosen[exporter] = true
	}
	return chosen, nil
}

// connection is what this package needs to know of the variables. The SDK reads the rest.
type connection struct {
	grpc bool
	// grpcURL is set if the endpoint is a bare host:port, which the SDK cannot parse when the host is an IP address.
	grpcURL string
	timeout time.Duration // 0 for no limit
	tls     *tls.Config
	secrets []string
}

// connection checks the variables, since the SDK would ignore a wrong one or print it with its secrets.
func (s signal) connection() (c connection, err error) {
	c.grpc, err = s.usesGRPC()
	if err != nil {
		return c, err
	}
	c.grpcURL, err = s.checkEndpoint(c.grpc)
	if err != nil {
		return c, err
	}
	c.timeout, err = s.timeout()
	if err != nil {
		return c, err
	}
	c.secrets, err = s.headerSecrets()
	if err != nil {
		return c, err
	}
	c.tls, err = s.tlsConfig()
	return c, err
}

func (s signal) usesGRPC() (bool, error) {
	name, protocol := s.variable("PROTOCOL")
	switch strings.ToLower(protocol) {
	case "grpc":
		return true, nil
	case "", "http/protobuf":
		return false, nil
	}
	return false, fmt.Errorf("%s: %q is not grpc or http/protobuf", name, protocol)
}

// checkEndpoint returns a URL only for a gRPC endpoint that is written as host:port.
func (s signal) checkEndpoint(grpc bool) (grpcURL string, err error) {
	name, endpoint := s.variable("ENDPOINT")
	if endpoint == "" {
		return "", nil
	}
	if grpc && isHostPort(endpoint) {
		if _, insecure := s.variable("INSECURE"); strings.EqualFold(insecure, "true") {
			return "http://" + endpoint, nil
		}
		return "https://" + endpoint, nil
	}
	if u, err := url.Parse(endpoint); err == nil && u.User == nil {
		isWeb := (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
		isGRPCTarget := (u.Scheme == "dns" || u.Scheme == "unix") && u.Path != ""
		if isWeb || grpc && isGRPCTarget {
			return "", nil
		}
	}
	return "", fmt.Errorf("%s must be a URL without a user name, such as http://collector:4318; "+
		"with OTEL_EXPORTER_OTLP_PROTOCOL=grpc it may also be host:port", name)
}

func isHostPort(endpoint string) bool {
	host, port, err := net.SplitHostPort(endpoint)
	if err != nil || host == "" || strings.ContainsAny(host, "/@ ") {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil
}

func (s signal) timeout() (time.Duration, error) {
	name, value := s.variable("TIMEOUT")
	millis, err := strconv.ParseUint(cmp.Or(value, "10000"), 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%s: %q is not a number of milliseconds, or 0 for no limit", name, value)
	}
	return time.Duration(millis) * time.Millisecond, nil
}

// headerSecrets returns the words of the headers' values.
func (s signal) headerSecrets() (secrets []string, err error) {
	name, headers := s.variable("HEADERS")
	for header := range strings.FieldsFuncSeq(headers, func(r rune) bool { return r == ',' }) {
		key, escaped, found := strings.Cut(header, "=")
		value, err := url.PathUnescape(escaped)
		if !found || err != nil || !httpguts.ValidHeaderFieldName(strings.TrimSpace(key)) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, fmt.Errorf("%s must be a list of name=value, with %% and commas in values percent-encoded", name)
		}
		secrets = append(secrets, strings.Fields(value)...)
	}
	return secrets, nil
}

func (s signal) tlsConfig() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if name, path := s.variable("CERTIFICATE"); path != "" {
		pem, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s: %s holds no PEM certificate", name, path)
		}
	}
	if name, path := s.variable("CLIENT_CERTIFICATE"); path != "" {
		keyName, keyPath := s.variable("CLIENT_KEY")
		pair, err := tls.LoadX509KeyPair(path, keyPath)
		if err != nil {
			return nil, fmt.Errorf("%s and %s: %w", name, keyName, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// redact makes an endpoint's message fit for the log. A server may quote a header's value in a refusal.
func (c connection) redact(message string) string {
	for _, secret := range c.secrets {
		if len(secret) > 3 {
			message = strings.ReplaceAll(message, secret, "[redacted]")
		}
	}
	return text.Printable(text.Shorten(scrub.Text(message), 300))
}

// Resource describes this process. OTEL_SERVICE_NAME and OTEL_RESOURCE_ATTRIBUTES win over the defaults.
func Resource(ctx context.Context, version, instance string) (*resource.Resource, error) {
	res, err := resource.New(ctx, resource.WithAttributes(
		attribute.String("service.name", "databricks-audit-exporter"),
		attribute.String("service.version", version),
		attribute.String("service.instance.id", instance),
	), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES: %w", err)
	}
	return res, nil
}
