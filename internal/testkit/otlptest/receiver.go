// Package otlptest is an OTLP endpoint for log records, whose answers a test can script.
package otlptest

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	collogs "go.opentelemetry.io/proto/otlp/collector/logs/v1"
	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
	logspb "go.opentelemetry.io/proto/otlp/logs/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// LogRecord is a received record, with its attributes as text.
type LogRecord struct {
	Name, Body, Severity string
	Time                 time.Time
	Attributes           map[string]string
}

// Answer is how a Receiver replies. The zero Answer acknowledges.
type Answer struct {
	Status     int // as in HTTP; gRPC gets the matching code
	Message    string
	RetryAfter time.Duration
	Rejected   int         // of the last records, in a partial success
	Kept       []LogRecord // stored although Status refuses the request
}

// Script decides the Answer to a request of so many bytes.
type Script func(ctx context.Context, records []LogRecord, size int) Answer

// Receiver is an OTLP endpoint that can misbehave on demand, as a real one cannot.
type Receiver struct {
	collogs.UnimplementedLogsServiceServer
	Env []string

	mu       sync.Mutex
	script   Script
	records  []LogRecord
	requests int
}

// NewReceiver starts a Receiver for "grpc" or "http/protobuf".
func NewReceiver(t testing.TB, protocol string) *Receiver {
	t.Helper()
	r := &Receiver{}
	var endpoint string
	if protocol == "grpc" {
		endpoint = serveGRPC(t, r)
	} else {
		server := httptest.NewServer(r)
		t.Cleanup(server.Close)
		endpoint = server.URL
	}
	r.Env = []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + endpoint, "OTEL_EXPORTER_OTLP_PROTOCOL=" + protocol}
	return r
}

// serveGRPC serves a logs service on loopback until the test ends, and returns its endpoint.
func serveGRPC(t testing.TB, service collogs.LogsServiceServer) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	server := grpc.NewServer()
	collogs.RegisterLogsServiceServer(server, service)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return "http://" + listener.Addr().String()
}

// Set replaces the script; nil acknowledges everything.
func (r *Receiver) Set(script Script) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.script = script
}

// Requests returns how many requests have been answered.
func (r *Receiver) Requests() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.requests
}

// Records returns the stored records with that event name, in order of arrival.
func (r *Receiver) Records(name string) []LogRecord {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.records), func(record LogRecord) bool { return record.Name != name })
}

// Flatten returns the records of a request.
func Flatten(resources []*logspb.ResourceLogs) (records []LogRecord) {
	for _, resource := range resources {
		for _, scope := range resource.GetScopeLogs() {
			for _, r := range scope.GetLogRecords() {
				records = append(records, flattenRecord(r))
			}
		}
	}
	return records
}

func flattenRecord(r *logspb.LogRecord) LogRecord {
	record := LogRecord{
		Name:       r.GetEventName(),
		Body:       r.GetBody().GetStringValue(),
		Severity:   r.GetSeverityText(),
		Time:       time.Unix(0, int64(r.GetTimeUnixNano())),
		Attributes: map[string]string{},
	}
	for _, a := range r.GetAttributes() {
		record.Attributes[a.GetKey()] = valueText(a.GetValue())
	}
	return record
}

// valueText joins the items of a list with spaces.
func valueText(value *commonpb.AnyValue) string {
	switch v := value.GetValue().(type) {
	case *commonpb.AnyValue_IntValue:
		return strconv.FormatInt(v.IntValue, 10)
	case *commonpb.AnyValue_ArrayValue:
		var items []string
		for _, item := range v.ArrayValue.GetValues() {
			items = append(items, valueText(item))
		}
		return strings.Join(items, " ")
	}
	return value.GetStringValue()
}

// LogCounts counts audit records as events_total does, each id once.
func LogCounts(records []LogRecord) Counts {
	counts := Counts{}
	seen := map[string]bool{}
	for _, r := range records {
		if id := r.Attributes["log.record.uid"]; r.Name == "databricks.audit" && !seen[id] {
			labels := map[string]string{}
			for key, value := range r.Attributes {
				labels[strings.TrimPrefix(key, "databricks.")] = value
			}
			seen[id] = true
			counts.Add(labels, 1)
		}
	}
	return counts
}

func (r *Receiver) answer(
	ctx context.Context, request *collogs.ExportLogsServiceRequest,
) (Answer, *collogs.ExportLogsServiceResponse) {
	records := Flatten(request.GetResourceLogs())
	var answer Answer
	r.mu.Lock()
	script := r.script
	r.mu.Unlock()
	if script != nil {
		answer = script(ctx, records, proto.Size(request))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.requests++
	if answer.Status == 0 {
		answer.Kept = records[:len(records)-answer.Rejected]
	}
	r.records = append(r.records, answer.Kept...)
	return answer, &collogs.ExportLogsServiceResponse{PartialSuccess: &collogs.ExportLogsPartialSuccess{
		RejectedLogRecords: int64(answer.Rejected), ErrorMessage: answer.Message}}
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, httpRequest *http.Request) {
	request := &collogs.ExportLogsServiceRequest{}
	if body, err := io.ReadAll(httpRequest.Body); err != nil || proto.Unmarshal(body, request) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	answer, response := r.answer(httpRequest.Context(), request)
	if answer.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(answer.RetryAfter.Seconds())))
	}
	if answer.Status != 0 {
		http.Error(w, answer.Message, answer.Status)
		return
	}
	body, _ := proto.Marshal(response)
	w.Header().Set("Content-Type", "application/x-protobuf")
	_, _ = w.Write(body)
}

var grpcCodes = map[int]codes.Code{
	400: codes.InvalidArgument,
	401: codes.Unauthenticated,
	413: codes.ResourceExhausted,
	429: codes.ResourceExhausted,
	500: codes.Internal,
	503: codes.Unavailable,
}

// Export implements the gRPC service.
func (r *Receiver) Export(ctx context.Context, request *collogs.ExportLogsServiceRequest) (*collogs.ExportLogsServiceResponse, error) {
	answer, response := r.answer(ctx, request)
	if answer.Status == 0 {
		return response, nil
	}
	if answer.Status == http.StatusRequestEntityTooLarge {
		answer.Message = "grpc: received message larger than max"
	}
	refusal := grpcstatus.New(grpcCodes[answer.Status], answer.Message)
	if answer.RetryAfter > 0 {
		refusal, _ = refusal.WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(answer.RetryAfter)})
	}
	return nil, refusal.Err()
}
