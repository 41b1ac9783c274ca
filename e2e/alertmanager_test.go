//go:build linux

package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

type webhookMessage struct{ Alerts []Alert }

func webhookConfig(url, groupWait string) string {
	return fmt.Sprintf(`
route: {receiver: hook, group_by: [finding_id], group_wait: %s}
receivers: [{name: hook, webhook_configs: [{url: %q}]}]`, groupWait, url)
}

// addAdmin delivers an event that a built-in rule finds.
func addAdmin(bucket Bucket, account *simulate.Account, actor string, age time.Duration) simulate.Event {
	e := account.Event(time.Now().Add(-age), "accounts", "setAccountAdmin", "targetUserName", "bob@example.com")
	e.Actor = actor
	bucket.Put(e.RequestID+".json", Lines(e))
	return e
}

func TestAFindingReachesAWebhookThroughAnOutageAndKills(t *testing.T) {
	bucket, account := Folder(t), simulate.NewAccount(1, 1)
	hook := NewInbox[webhookMessage](t)
	alertmanager := NewAlertmanager(t)
	addAdmin(bucket, account, "history@example.com", day)
	e := serve(t, nil, bucket.URL, "--poll-interval=50ms", "--alertmanager-url", alertmanager.URL)
	e.awaitValue(1, "caught_up")

	// Alertmanager is down when the finding is made, and the exporter is killed while it waits.
	addAdmin(bucket, account, "ann@example.com", 0)
	e.awaitValue(1, "alertmanager_queued_findings")
	e.Kill()

	// Alertmanager takes the alert, and is killed before it notifies.
	alertmanager.Start(t, webhookConfig(hook.URL, "1h"))
	e.start().awaitValue(1, "alertmanager_findings_total", "result=sent")
	Contains(t, succeed(t, binary, "check", bucket.URL, "--alertmanager-url", alertmanager.URL), "it took an empty list")
	alertmanager.Kill()
	e.Kill()
	alertmanager.Start(t, webhookConfig(hook.URL, "0s"))
	e.start()
	Contains(t, hook.Await(t, 1)[0].Alerts[0].Annotations["summary"], "ann@example.com", "bob@example.com")

	// A repost notifies nobody, so the next message is about the next finding.
	e.Kill()
	e.start()
	addAdmin(bucket, account, "eve@example.com", 0)
	messages := hook.Await(t, 2)
	Equal(t, "messages", len(messages), 2)
	Equal(t, "the second actor", messages[1].Alerts[0].Annotations["actor"], "eve@example.com")
	terminate(t, e.Process)
}

func TestTheEvidenceCommandRunsInAShell(t *testing.T) {
	for _, actor := range []string{
		`o'neil $(echo x) "y"@example.com`, "tab\tand\nline, \u202e\x7f@example.com", " padded ", strings.Repeat("ü", 3000) + "@example.com",
	} {
		dir := filepath.Join(t.TempDir(), "the team's logs")
		e := simulate.NewAccount(1, 1).Event(time.Now(), "accounts", "setAccountAdmin", "targetUserName", "bob@example.com")
		e.Actor = actor
		WriteFile(t, dir, "audit.json", Lines(e))
		inbox := NewInbox[[]Alert](t)
		serve(t, nil, dir, "--alertmanager-url", inbox.URL)

		evidence := inbox.Await(t, 1)[0][0].Annotations["evidence"]
		shown := succeed(t, "sh", "-c", "PATH="+filepath.Dir(binary)+" "+evidence+" --format jsonl")
		Contains(t, shown, e.RequestID)
	}
}

func TestTheManualsSlackExampleKeepsTextAsTextAndRepeatsNothing(t *testing.T) {
	type slackMessage struct {
		Attachments []struct {
			Title, Text string
			MarkdownIn  []string `json:"mrkdwn_in"`
		}
	}
	slack := NewInbox[slackMessage](t)
	page := ReadFile(t, filepath.Join(root, "docs", "alertmanager.md"))
	example := regexp.MustCompile("(?s)# alertmanager.yml(.*?)```").FindStringSubmatch(page)[1]
	alertmanager := NewAlertmanager(t)
	alertmanager.Start(t, strings.NewReplacer(
		"/etc/alertmanager/slack-webhook-url", WriteFile(t, t.TempDir(), "url", []byte(slack.URL)),
		"group_wait: 10s", "group_wait: 0s\n  group_interval: 1s",
	).Replace(example))

	bucket := Folder(t)
	account := simulate.NewAccount(1, 1)
	addAdmin(bucket, account, "<!channel> & co", 0)
	serve(t, nil, bucket.URL, "--alertmanager-url", alertmanager.URL)
	message := slack.Await(t, 1)[0].Attachments[0]
	Contains(t, message.Title, "admin")
	Contains(t, message.Text, "&lt;!channel&gt; &amp; co", "\ndatabricks-audit-exporter events --source")
	Lacks(t, message.Text, "<", ">")
	Equal(t, "fields with formatting", fmt.Sprint(message.MarkdownIn), "[fallback]")

	addAdmin(bucket, account, "eve@example.com", 0)
	second := slack.Await(t, 2)[1].Attachments[0].Text
	Contains(t, second, "eve@example.com", "Ask for the approval")
	Lacks(t, second, "channel")
}
