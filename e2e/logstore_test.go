//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/otlptest"
)

type victoriaLogs string // its URL

func startVictoriaLogs(t *testing.T, retention string) victoriaLogs {
	t.Helper()
	address := FreeAddress(t)
	Start(t, nil, Tool(t, "victoria-logs"), "-httpListenAddr", address, "-storageDataPath", t.TempDir(), "-retentionPeriod", retention)
	AwaitPort(t, address)
	return victoriaLogs("http://" + address)
}

func (v victoriaLogs) env() []string {
	return []string{"OTEL_EXPORTER_OTLP_LOGS_ENDPOINT=" + string(v) + "/insert/opentelemetry/v1/logs"}
}

// await waits until a query finds that many records, and returns them with all their fields as attributes.
func (v victoriaLogs) await(t *testing.T, query string, want int) (records []otlptest.LogRecord) {
	t.Helper()
	Eventually(t, func() error {
		body, err := Get(string(v) + "/select/logsql/query?" + url.Values{"query": {query}}.Encode())
		if err != nil {
			return err
		}
		records = nil
		for line := range strings.Lines(body) {
			record := otlptest.LogRecord{Name: "databricks.audit"}
			Must(t, json.Unmarshal([]byte(line), &record.Attributes))
			records = append(records, record)
		}
		if len(records) != want {
			return fmt.Errorf("%s finds %d records, want %d", query, len(records), want)
		}
		return nil
	})
	return records
}

func TestVictoriaLogsGetsEveryRecord(t *testing.T) {
	for _, c := range []struct{ retention, maxAge, timeField string }{
		{"90d", "0s", "_time"},
		{"7d", "6d", "databricks.event.time"},
	} {
		t.Run("retention "+c.retention, func(t *testing.T) {
			store := startVictoriaLogs(t, c.retention)
			bucket, account := Folder(t), simulate.NewAccount(1, 3)
			longAgo := time.Now().Add(-20 * day).Truncate(time.Second)
			denied := account.Event(longAgo, "unityCatalog", "getTable", "full_name_arg", "hr.pay.slips")
			denied.Actor = "ann@example.com"
			denied.Fail(403)
			events := append(account.Events(2000, time.Now(), 14*day), denied)
			bucket.PutAll(Files("a", events))
			e := serve(t, store.env(), bucket.URL, "--log-max-age", c.maxAge)

			Must(t, otlptest.LogCounts(store.await(t, "databricks.action:* -databricks.detection.rule:*", len(events))).Match(events))
			const denials = `user.email:="ann@example.com" databricks.outcome:=denied -databricks.detection.rule:*`
			fields := store.await(t, denials, 1)[0].Attributes
			Equal(t, "the event's time", fields[c.timeField], denied.Time.UTC().Format(time.RFC3339))
			Contains(t, fields["_msg"], "hr.pay.slips", fields["log.record.uid"])
			terminate(t, e.Process)
			Lacks(t, e.Log.String(), "WARN", "ERROR")
		})
	}
}
