// Package alerts sends findings to Alertmanager. It keeps each in the ledger until Alertmanager has had time to notify someone.
package alerts

import (
	"slices"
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
	labels      map[string]string
	annotations map[string]string
	queued      time.Time
	sent        atomic.Bool // an Alertmanager has taken it

	// These belong to the Sender, and are not stored.
	heldSince time.Time // since when every attempt to post it has succeeded; zero if the last one did not
	posted    time.Time
	finished  bool // it is about to leave the queue
}

// newAlert takes the command line that shows evidence, up to the finding's own arguments.
func newAlert(x detect.Explanation, description string, command []string, now time.Time) *alert {
	for i, word := range x.Evidence {
		x.Evidence[i] = text.Shorten(word, maxText)
	}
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
		"description": description,
		"actor":       x.Actor,
		"address":     x.Address,
		"time":        x.Time.UTC().Format(time.RFC3339),
		"technique":   x.Technique,
	} {
		if value != "" {
			a.annotations[name] = text.Printable(text.Shorten(value, maxText))
		}
	}
	return a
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
	a.sent.Store(r.Bool())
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
