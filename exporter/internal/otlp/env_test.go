package otlp

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	sdklog "go.opentelemetry.io/otel/sdk/log"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

func TestMain(m *testing.M) {
	Isolate()
	os.Exit(m.Run())
}

// setOTLP sets variables that are given without their common prefix.
func setOTLP(t *testing.T, variables string) {
	for _, variable := range strings.Fields(variables) {
		Setenv(t, "OTEL_EXPORTER_OTLP_"+variable)
	}
}

func TestSpellingsThatTheSpecificationAllows(t *testing.T) {
	for _, c := range []struct {
		protocol, variables string
		want                Verdict
	}{
		{"grpc", "PROTOCOL=grpc ENDPOINT=127.0.0.1:PORT INSECURE=true", Acknowledged},
		{"grpc", "PROTOCOL=GRPC LOGS_ENDPOINT=localhost:PORT LOGS_INSECURE=TRUE INSECURE=false", Acknowledged},
		{"grpc", "PROTOCOL=grpc ENDPOINT=dns:///127.0.0.1:PORT INSECURE=true", Acknowledged},
		{"grpc", "PROTOCOL=grpc ENDPOINT=http://127.0.0.1:PORT INSECURE=false TIMEOUT=0 COMPRESSION=GZIP", Acknowledged},
		{"grpc", "PROTOCOL=grpc ENDPOINT=127.0.0.1:PORT", Retry}, // TLS is the default, and the receiver has none.
		{"grpc", "PROTOCOL=grpc ENDPOINT=https://127.0.0.1:PORT INSECURE=true", Retry},
		{"http/protobuf", "PROTOCOL=HTTP/Protobuf ENDPOINT=http://127.0.0.1:PORT TIMEOUT=0", Acknowledged},
		{"http/protobuf", "PROTOCOL=grpc LOGS_PROTOCOL=http/protobuf ENDPOINT=http://127.0.0.1:PORT", Acknowledged},
	} {
		t.Run(c.variables, func(t *testing.T) {
			endpoint := otlptest.NewReceiver(t, c.protocol).Env[0]
			setOTLP(t, strings.ReplaceAll(c.variables, "PORT", endpoint[strings.LastIndexByte(endpoint, ':')+1:]))
			t.Setenv("OTEL_LOGS_EXPORTER", "OTLP")
			l, err := NewLogs(t.Context(), nil)
			Must(t, err)
			Equal(t, "verdict", l.Send(t.Context(), make([]sdklog.Record, 1)).Verdict, c.want)
			Must(t, l.Close(t.Context()))
		})
	}
}

// The SDK prints to the process's standard error, so the test runs itself again to read that.
func TestPushingToAnIPAndPortPrintsNothing(t *testing.T) {
	if os.Getenv("IS_CHILD") == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run="+t.Name())
		child.Env = append(os.Environ(), "IS_CHILD=1")
		output, _ := child.CombinedOutput()
		Contains(t, string(output), "--- PASS")
		Lacks(t, string(output), "invalid URL")
		return
	}
	address := FreeAddress(t)
	setOTLP(t, "PROTOCOL=grpc ENDPOINT="+address+" METRICS_ENDPOINT="+address)
	conn, err := metricsSignal.connection()
	Must(t, err)
	exporter, err := newMetricsExporter(t.Context(), conn)
	Must(t, err)
	Must(t, exporter.Shutdown(t.Context()))
	Equal(t, "the variable afterwards", os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT"), address)
}

func TestAWrongVariableIsNamed(t *testing.T) {
	const endpoint = "ENDPOINT=http://127.0.0.1:1 "
	for variables, want := range map[string]string{
		"ENDPOINT=127.0.0.1:4318":                            "ENDPOINT must be a URL",
		"PROTOCOL=grpc ENDPOINT=" + SecretKey + "@host:4317": "ENDPOINT must be a URL",
		endpoint + "PROTOCOL=http/json":                      `PROTOCOL: "http/json" is not`,
		endpoint + "LOGS_TIMEOUT=-1":                         `LOGS_TIMEOUT: "-1" is not`,
		endpoint + "HEADERS=" + SecretKey:                    "HEADERS must be a list",
		endpoint + "CERTIFICATE=" + os.DevNull:               "holds no PEM certificate",
	} {
		t.Run(want, func(t *testing.T) {
			setOTLP(t, variables)
			_, err := NewLogs(t.Context(), nil)
			Contains(t, fmt.Sprint(err), want)
			Lacks(t, fmt.Sprint(err), SecretKey)
		})
	}
}
