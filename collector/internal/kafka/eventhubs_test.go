package kafka_test

import (
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/kafka"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/kafkatest"
)

func connectionString(host string) string {
	return "Endpoint=sb://" + host + "/;SharedAccessKeyName=listen;SharedAccessKey=" + SecretKey + "="
}

func hubOf(b *kafkatest.Broker) string { return strings.Replace(b.URL, "kafka:", "eventhubs:", 1) }

func TestAnEventHubIsReadWithAConnectionString(t *testing.T) {
	Slow(t, "it waits for retries")
	connection := connectionString("127.0.0.1")
	b := startWithLogins(t, kafkatest.WithoutTopicIDs(), kfake.Superuser("PLAIN", "$ConnectionString", connection))
	t.Setenv("EVENTHUBS_CONNECTION_STRING", connection)
	expectThirtyEvents(t, hubOf(b))
	rig.Mistake(t, hubOf(b)+"-typo", "no such event hub")
	t.Setenv("EVENTHUBS_CONNECTION_STRING", connection+"wrong")
	rig.Mistake(t, hubOf(b), "check the credentials", "Basic")
}

// NewEventHub makes no request, so these names are never looked up.
func TestAConnectionStringMustBeForTheHub(t *testing.T) {
	valid := connectionString("logs.servicebus.windows.net")
	for _, c := range []struct{ path, connection, want string }{
		{"Logs/audit", valid, ""},
		{"logs.servicebus.windows.net/audit", valid + ";EntityPath=audit", ""},
		{"logs/audit", valid + ";EntityPath=orders", "is for another event hub"},
		{"other/audit", valid, "is not for the namespace other.servicebus.windows.net"},
		{"logs/audit", SecretKey, "is not a connection string"},
		{"logs", valid, "eventhubs://NAMESPACE/HUB"},
	} {
		t.Setenv("EVENTHUBS_CONNECTION_STRING", c.connection)
		_, err := kafka.NewEventHub(t.Context(), c.path, remote.Options{})
		Equal(t, c.path+" is refused", err != nil, c.want != "")
		if err != nil {
			Contains(t, err.Error(), c.want)
			Lacks(t, err.Error(), SecretKey)
		}
	}
}

// acceptBearer teaches the broker OAUTHBEARER, which kfake lacks.
func acceptBearer(b *kafkatest.Broker, token string) {
	b.Control(func(request kmsg.Request) (kmsg.Response, error, bool) {
		b.KeepControl()
		switch r := request.(type) {
		case *kmsg.SASLHandshakeRequest:
			reply := &kmsg.SASLHandshakeResponse{Version: r.Version}
			if r.Mechanism != "OAUTHBEARER" {
				reply.ErrorCode = kerr.UnsupportedSaslMechanism.Code
			}
			return reply, nil, true
		case *kmsg.SASLAuthenticateRequest:
			reply := &kmsg.SASLAuthenticateResponse{Version: r.Version}
			if !strings.Contains(string(r.SASLAuthBytes), "auth=Bearer "+token+"\x01") {
				reply.ErrorCode = kerr.SaslAuthenticationFailed.Code
				reply.ErrorMessage = kmsg.StringPtr("refused: " + string(r.SASLAuthBytes))
			}
			return reply, nil, true
		}
		return nil, nil, false
	})
}

func TestAnEventHubIsReadWithEntraID(t *testing.T) {
	b := kafkatest.Start(t, 1, kafkatest.WithoutTopicIDs())
	sendThirtyEvents(b)
	acceptBearer(b, "for-the-namespace")
	rig.Mistake(t, hubOf(b), "FAIL  credentials", "no usable Azure credentials", "EVENTHUBS_CONNECTION_STRING")

	t.Setenv("AZURE_TOKEN_CREDENTIALS", "AzureCLICredential")
	FakeProgram(t, "az", `echo '{"accessToken": "`+SecretKey+`", "expires_on": 4070908800}'`)
	rig.Mistake(t, hubOf(b), "FAIL  credentials", "Azure Event Hubs Data Receiver")
	FakeProgram(t, "az", `case "$*" in *https://127.0.0.1*) echo '{"accessToken": "for-the-namespace", "expires_on": 4070908800}';; esac`)
	expectThirtyEvents(t, hubOf(b))
}
