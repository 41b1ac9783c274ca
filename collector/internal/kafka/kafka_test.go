package kafka_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/kafkatest"
)

// startWithLogins starts a Broker that asks for a login, with 30 events.
func startWithLogins(t *testing.T, options ...kfake.Opt) *kafkatest.Broker {
	t.Helper()
	options = append(options, kfake.EnableSASL(), kfake.Superuser("PLAIN", "producer", "producer"))
	b := kafkatest.Start(t, 1, options...).ProduceWith(kgo.SASL(plain.Auth{User: "producer", Pass: "producer"}.AsMechanism()))
	sendThirtyEvents(b)
	return b
}

func sendThirtyEvents(b *kafkatest.Broker) {
	b.SendEvents(0, simulate.NewAccount(1, 1).Events(30, time.Now(), time.Minute))
}

func expectThirtyEvents(t *testing.T, source string) {
	t.Helper()
	rig.Scanned(t, source).Expect(t, 30, "events_total")
}

func TestEverySASLMechanismLogsIn(t *testing.T) {
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		t.Run(mechanism, func(t *testing.T) {
			b := startWithLogins(t, kfake.NumBrokers(1), kfake.Superuser(mechanism, "reader", SecretKey))
			Setenv(t, "KAFKA_SASL_MECHANISM="+strings.ToLower(mechanism), "KAFKA_SASL_USERNAME=reader", "KAFKA_SASL_PASSWORD="+SecretKey+"\n")
			expectThirtyEvents(t, b.URL)
		})
	}
}

func TestCheckSaysWhatIsWrongWithALogin(t *testing.T) {
	Slow(t, "it waits for retries")
	describeOnly := kfake.ACL{Resource: kmsg.ACLResourceTypeTopic, Name: kafkatest.Topic,
		Pattern: kmsg.ACLResourcePatternTypeLiteral, Operation: kmsg.ACLOperationDescribe, Allow: true}
	b := startWithLogins(t, kfake.EnableACLs(), kfake.User("PLAIN", "reader", SecretKey, describeOnly))
	rig.Mistake(t, b.URL, "FAIL  connect", "KAFKA_SASL_USERNAME")
	t.Setenv("KAFKA_SASL_USERNAME", "reader")
	rig.Mistake(t, b.URL, "needs both")
	t.Setenv("KAFKA_SASL_PASSWORD", SecretKey+"-wrong")
	rig.Mistake(t, b.URL, "KAFKA_SASL_PASSWORD")
	t.Setenv("KAFKA_SASL_PASSWORD", SecretKey)
	rig.Mistake(t, b.URL, "FAIL  read", "Describe and Read")
	t.Setenv("KAFKA_SASL_MECHANISM", "GSSAPI")
	rig.Mistake(t, b.URL, "must be PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512")
}

func TestCheckOnATopic(t *testing.T) {
	b := kafkatest.Start(t, 2, kfake.AllowAutoTopicCreation())
	rig.Mistake(t, b.URL, "no messages there")
	b.Send(1, []byte(`{"order": 1}`))
	rig.Mistake(t, b.URL, "hold no audit event")
	sendThirtyEvents(b)
	Contains(t, rig.Results(t, "check", b.URL), "2, with 31 messages", "20 events in a sample", "ok    newest event")

	rig.Mistake(t, b.URL+"-typo", "no such topic")
	Equal(t, "the mistyped topic was created", b.TopicInfo(kafkatest.Topic+"-typo") != nil, false)
	rig.Mistake(t, "kafka://"+b.Address, "kafka://HOST:PORT/TOPIC")
	rig.Mistake(t, "kafka://reader:"+SecretKey+"@"+b.Address+"/audit", "takes no credentials")

	b.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.ListOffsets}, Partitions: []int32{1}, Err: kerr.LeaderNotAvailable, Count: -1})
	rig.Mistake(t, b.URL, "partition=1", "LEADER_NOT_AVAILABLE")
	b.Close()
	rig.Mistake(t, b.URL, "FAIL  connect", "check the network")
}

// selfSigned returns TLS settings for both sides, each of which wants the other's certificate, and the files of that.
func selfSigned(t *testing.T) (config *tls.Config, certFile, keyFile string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	Must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	Must(t, err)
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	certFile = WriteFile(t, t.TempDir(), "tls.crt", certPEM)
	keyFile = WriteFile(t, t.TempDir(), "tls.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(certPEM)
	return &tls.Config{RootCAs: pool, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert,
		Certificates: []tls.Certificate{{Certificate: [][]byte{certDER}, PrivateKey: key}}}, certFile, keyFile
}

func TestTLSWithAPrivateAuthorityAndAClientCertificate(t *testing.T) {
	Slow(t, "it waits for retries")
	config, certFile, keyFile := selfSigned(t)
	b := kafkatest.Start(t, 1, kfake.TLS(config)).ProduceWith(kgo.DialTLSConfig(config))
	sendThirtyEvents(b)
	rig.Mistake(t, b.URL, "KAFKA_TLS=true")
	t.Setenv("KAFKA_TLS", "true")
	rig.Mistake(t, b.URL, "set KAFKA_TLS_CA_FILE")
	t.Setenv("KAFKA_TLS_CA_FILE", keyFile)
	rig.Mistake(t, b.URL, "holds no PEM certificate")
	t.Setenv("KAFKA_TLS_CA_FILE", certFile)
	rig.Mistake(t, b.URL, "KAFKA_TLS_CERT_FILE")
	Setenv(t, "KAFKA_TLS_CERT_FILE="+certFile, "KAFKA_TLS_KEY_FILE="+SecretKey)
	rig.Mistake(t, b.URL, "KAFKA_TLS_KEY_FILE: no such file")
	t.Setenv("KAFKA_TLS_KEY_FILE", keyFile)
	expectThirtyEvents(t, b.URL)
}
