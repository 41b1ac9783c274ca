// Package alerts sends findings to Alertmanager. It keeps each in the ledger until Alertmanager has had time to notify someone.
package alerts

import (
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const alertName = "DatabricksAuditFinding"

// maxText bounds what one field of a log can add to the queue and to a request.
const maxText = 2000

// alert is a finding as Alertmanager gets it.
type alert struct {
	labels       map[string]string
	annotations  map[string]string
	queued       time.Time
	sent         atomic.Bool // an Alertmanager has taken it
	finished     atomic.Bool // it is about to leave the queue
	storedAsSent bool        // Sender.commitMu guards it
}

// OwnLabels lists the labels that the exporter sets.
func OwnLabels() []string {
	return []string{"alertname", "rule", "severity", "workspace", "finding_id", "actor"}
}

// newAlert takes the command line that shows evidence, up to the finding's own arguments.
func newAlert(x detect.Explanation, rule *detect.Rule, command []string, now time.Time) *alert {
	x.Evidence = slices.Concat(command, x.Evidence)
	a := &alert{
		labels: map[string]string{
			"alertname":  alertName,
			"rule":       x.Rule,
			"severity":   x.Severity,
			"workspace":  x.Workspace,
			"finding_id": x.ID,
		},
		annotations: map[string]string{"evidence": x.EvidenceFlags()},
		queued:      now,
	}
	for name, value := range map[string]string{
		"summary":     x.Sentence,
		"description": rule.Description,
		"check":       rule.Check,
		"actor":       x.Actor,
		"address":     x.Address,
		"time":        x.Time.UTC().Format(time.RFC3339),
		"technique":   x.Technique,
	} {
		if value != "" {
			a.annotations[name] = text.Printable(text.Shorten(value, maxText))
		}
	}
	if actor := a.annotations["actor"]; actor != "" {
		a.labels["actor"] = strings.ToLower(actor) // One silence then covers every spelling.
	}
	return a
}

// postable adds the operator's labels. These are not stored, so that a change also routes the alerts that wait.
func (a *alert) postable(extra map[string]string, now time.Time) postableAlert {
	labels := maps.Clone(a.labels)
	maps.Copy(labels, extra)
	return postableAlert{Labels: labels, Annotations: a.annotations, StartsAt: a.queued, EndsAt: now.Add(activeFor)}
}

// brief leaves out the text from the logs, for which a proxy may have refused the alert.
func (p postableAlert) brief() postableAlert {
	delete(p.Labels, "actor")
	p.Annotations = map[string]string{
		"summary":     p.Annotations["description"] + ". The full alert was refused on its way here; report shows the finding.",
		"description": p.Annotations["description"],
		"time":        p.Annotations["time"],
	}
	return p
}

func (a *alert) encode() (w ledger.Writer) {
	w.Int(a.queued.UnixMilli())
	w.Bool(a.sent.Load())
	encodePairs(&w, a.labels)
	encodePairs(&w, a.annotations)
	return w
}

func decodeAlert(r *ledger.Reader) *alert {
	a := &alert{queued: time.UnixMilli(r.Int())}
	a.storedAsSent = r.Bool()
	a.sent.Store(a.storedAsSent)
	a.labels = decodePairs(r)
	a.annotations = decodePairs(r)
	return a
}

func encodePairs(w *ledger.Writer, pairs map[string]string) {
	w.Int(int64(len(pairs)))
	for name, value := range pairs {
		w.String(name)
		w.String(value)
	}
}

func decodePairs(r *ledger.Reader) map[string]string {
	pairs := map[string]string{}
	for n := r.Int(); n > 0 && r.More(); n-- {
		name := r.Text()
		pairs[name] = r.Text()
	}
	return pairs
}

// rank is 0 for the gravest severity, and rises from there.
func rank(severity string) int { return slices.Index(detect.Severities(), severity) }
