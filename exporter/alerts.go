package exporter

import (
	"context"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/alerts"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/web"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/checklist"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// maxQueuedAlerts bounds the memory and the state that an outage of Alertmanager can take.
const maxQueuedAlerts = 10_000

func prepareAlerts(_ context.Context, env command.Env) (loadFunc, error) {
	severity := strings.ToLower(string(env.AlertSeverity))
	if !slices.Contains(detect.Severities(), severity) {
		return nil, settings.FlagError("alert-severity", text.NotOneOf(string(env.AlertSeverity), detect.Severities()))
	}
	labels, err := env.AlertLabel.Labels(alerts.OwnLabels()...)
	if err != nil {
		return nil, settings.FlagError("alert-label", err)
	}
	cluster, err := alertmanagers(env)
	if cluster == nil {
		return nil, err
	}
	policy, err := env.Policy()
	if err != nil {
		return nil, err
	}
	opts := alerts.Options{Policy: policy, Severity: severity, Command: env.EvidenceCommand(), Limit: maxQueuedAlerts}
	return func(s *Service, tx *ledger.Tx) output {
		queue := alerts.Load(s.Stage.Ledger, tx, opts)
		sender := &alerts.Sender{Queue: queue, Cluster: cluster, Labels: labels, Metrics: s.sink.metrics, Log: s.log, Now: env.Now}
		s.site.Delays = append(s.site.Delays, web.Delay{Sentence: "Findings are waiting for Alertmanager.", Length: sender.Waited})
		return sender
	}, nil
}

// alertmanagers returns nil if none is set.
func alertmanagers(env command.Env) (*alerts.Cluster, error) {
	if len(env.AlertmanagerURL) == 0 {
		return nil, nil
	}
	client, err := alerts.NewClient(string(env.AlertmanagerConfigFile), env.Version)
	if err != nil {
		return nil, settings.FlagError("alertmanager-config-file", err)
	}
	cluster, err := alerts.NewCluster(env.AlertmanagerURL, client)
	if err != nil {
		return nil, settings.FlagError("alertmanager-url", err)
	}
	return cluster, nil
}

func prepareAlertsCheck(_ context.Context, env command.Env) (checkFunc, error) {
	cluster, err := alertmanagers(env)
	if cluster == nil {
		return nil, err
	}
	return func(ctx context.Context, list *checklist.List) {
		for _, reply := range cluster.Try(ctx) {
			list.Heading("Alertmanager " + reply.URL)
			if reply.Err != nil {
				list.Fail("send", reply.Err.Error())
			} else {
				list.OK("send", "it took an empty list of alerts, so nobody was notified")
			}
		}
	}, nil
}
