# Cases for promtool test rules. An eval_time without exp_alerts expects silence.
rule_files: [rules.yaml]
evaluation_interval: 5m
tests:
  - name: "CriticalFinding: a baseline is no finding, and a rise is"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: _x5 7x25 8x40
    alert_rule_test:
      - {eval_time: 5m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 20m, alertname: DatabricksAuditCriticalFinding}
      - eval_time: 35m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: &CriticalFinding
              summary: "The rule metastore_deleted has a critical finding."
              description: >-
                metastore_deleted raised 1 critical finding(s) in the Databricks audit logs. To see who did what, from where,
                and why it stood out, run: databricks-audit-exporter report SOURCE --since 2d --rule metastore_deleted
              runbook: docs/runbooks.md#databricksauditcriticalfinding
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditcriticalfinding
      - {eval_time: 55m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: it fires after an outage of 20 minutes, and resolves"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 7x30 stale _x20 8x40
    alert_rule_test:
      - {eval_time: 50m, alertname: DatabricksAuditCriticalFinding}
      - eval_time: 55m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: *CriticalFinding
      - eval_time: 65m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: *CriticalFinding
      - {eval_time: 70m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: it fires after an outage of a day, and resolves"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 7x5 _x1440 8x40
    alert_rule_test:
      - {eval_time: 24h, alertname: DatabricksAuditCriticalFinding}
      - eval_time: 24h10m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: *CriticalFinding
      - eval_time: 24h20m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: *CriticalFinding
      - {eval_time: 24h25m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: an outage alone is no finding"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 7x30 _x20 7x40
    alert_rule_test:
      - {eval_time: 40m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 55m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 60m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: the exporter comes back under another instance label"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 7x30 stale
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="new", rule="metastore_deleted", severity="critical"}'
        values: _x50 8x40
    alert_rule_test:
      - eval_time: 55m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: *CriticalFinding
      - {eval_time: 70m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: the baseline of a slower shard is no finding"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 0x60
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="1", rule="metastore_deleted", severity="critical"}'
        values: _x30 7x30
    alert_rule_test:
      - {eval_time: 30m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 40m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: a finding counts after a reset"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 7x30 0x5 1x40
    alert_rule_test:
      - {eval_time: 35m, alertname: DatabricksAuditCriticalFinding}
      - eval_time: 40m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: *CriticalFinding
      - {eval_time: 55m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: a new source's history is ignored, and the next finding is not"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 0x29 5x9 6x40
      - series: 'databricks_audit_history_step_timestamp_seconds{cluster="c", namespace="n", job="a", instance="0", source="s"}'
        values: _x30 1790x50
    alert_rule_test:
      - {eval_time: 30m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 35m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 40m, alertname: DatabricksAuditCriticalFinding}
      - eval_time: 50m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: metastore_deleted, severity: critical}
            exp_annotations: *CriticalFinding
      - {eval_time: 60m, alertname: DatabricksAuditCriticalFinding}

  - name: "CriticalFinding: history that is added during an outage is ignored"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="metastore_deleted", severity="critical"}'
        values: 0x29 _x40 5x30
      - series: 'databricks_audit_history_step_timestamp_seconds{cluster="c", namespace="n", job="a", instance="0", source="s"}'
        values: 60x29 _x40 1900x30
    alert_rule_test:
      - {eval_time: 70m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 80m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 90m, alertname: DatabricksAuditCriticalFinding}

  - name: "HighFinding: only high findings count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="0", rule="catalog_deleted", severity="high"}'
        values: 0x60
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", instance="1", rule="catalog_deleted", severity="high"}'
        values: 0x30 1x30
      - series: 'databricks_audit_detections_total{cluster="c", namespace="n", job="a", rule="schema_deleted", severity="low"}'
        values: 0+1x60
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditHighFinding}
      - eval_time: 35m
        alertname: DatabricksAuditHighFinding
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, rule: catalog_deleted, severity: warning}
            exp_annotations:
              summary: "The rule catalog_deleted has a high finding."
              description: >-
                catalog_deleted raised 1 high finding(s) in the Databricks audit logs. To see who did what, from where, and
                why it stood out, run: databricks-audit-exporter report SOURCE --since 2d --rule catalog_deleted
              runbook: docs/runbooks.md#databricksaudithighfinding
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksaudithighfinding

  - name: "DenialsJump: a busy hour is no jump, and a larger share is"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", outcome="success"}'
        values: 0+100x240 24000+500x240
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", outcome="denied"}'
        values: 0+2x240 480+10x120 1680+125x120
    alert_rule_test:
      - {eval_time: 3h, alertname: DatabricksAuditDenialsJump}
      - {eval_time: 5h30m, alertname: DatabricksAuditDenialsJump}
      - eval_time: 7h5m
        alertname: DatabricksAuditDenialsJump
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: warning}
            exp_annotations:
              summary: "Denials are far above their usual share of events."
              description: >-
                20% of the last hour's events were denied. To see who was refused what, run:
                databricks-audit-exporter report SOURCE --since 3h --outcome denied
              runbook: docs/runbooks.md#databricksauditdenialsjump
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditdenialsjump

  - name: "DenialsJump: the first denials ever can be a jump"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", outcome="success"}'
        values: 0+90x260
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", outcome="denied"}'
        values: _x180 0+10x80
    alert_rule_test:
      - {eval_time: 2h, alertname: DatabricksAuditDenialsJump}
      - eval_time: 4h
        alertname: DatabricksAuditDenialsJump
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: warning}
            exp_annotations:
              summary: "Denials are far above their usual share of events."
              description: >-
                10% of the last hour's events were denied. To see who was refused what, run:
                databricks-audit-exporter report SOURCE --since 3h --outcome denied
              runbook: docs/runbooks.md#databricksauditdenialsjump
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditdenialsjump

  - name: "DenialsJump: a new source's history is no jump"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", outcome="success"}'
        values: 0+100x300
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", outcome="denied"}'
        values: 0+1x179 9000+1x120
      - series: 'databricks_audit_history_step_timestamp_seconds{cluster="c", namespace="n", job="a", instance="0", source="s"}'
        values: _x180 10790x120
    alert_rule_test:
      - {eval_time: 3h30m, alertname: DatabricksAuditDenialsJump}
      - {eval_time: 4h, alertname: DatabricksAuditDenialsJump}
      - {eval_time: 4h20m, alertname: DatabricksAuditDenialsJump}

  - name: "Silence: one quiet workspace is no silence"
    interval: 1m
    input_series:
      - series: 'databricks_audit_caught_up{cluster="c", namespace="n", job="a", source="s"}'
        values: 1x240
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="1"}'
        values: 0x240
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="2"}'
        values: 0+60x60 3600x180
    alert_rule_test:
      - {eval_time: 2h30m, alertname: DatabricksAuditSilence}
      - eval_time: 3h30m
        alertname: DatabricksAuditSilence
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, severity: warning}
            exp_annotations: &Silence
              summary: "s can be read, but has no recent event."
              description: >-
                Databricks may have stopped delivering audit logs there. Until it delivers again, no finding can be raised.
              runbook: docs/runbooks.md#databricksauditsilence
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditsilence

  - name: "Silence: a source that never had an event is silent"
    interval: 1m
    input_series:
      - series: 'databricks_audit_caught_up{cluster="c", namespace="n", job="a", source="s"}'
        values: 1x240
    alert_rule_test:
      - {eval_time: 1h, alertname: DatabricksAuditSilence}
      - eval_time: 2h30m
        alertname: DatabricksAuditSilence
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, severity: warning}
            exp_annotations: *Silence

  - name: "WorkspaceSilent: a busy workspace stops, and one that was deleted long ago stays quiet"
    interval: 1m
    input_series:
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="1"}'
        values: 0+60x120 7200x480
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="2"}'
        values: 0+60x600
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="3"}'
        values: 0x600
    alert_rule_test:
      - {eval_time: 7h, alertname: DatabricksAuditWorkspaceSilent}
      - eval_time: 9h
        alertname: DatabricksAuditWorkspaceSilent
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, workspace: "1", severity: warning}
            exp_annotations:
              summary: "Workspace 1 has gone silent."
              description: >-
                Its newest event in s is 7h 0m 0s old, which is unusual for it, while other workspaces still log. Its log
                delivery may have been turned off.
              runbook: docs/runbooks.md#databricksauditworkspacesilent
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditworkspacesilent

  - name: "WorkspaceSilent: a workspace that has rested before may rest again"
    interval: 1m
    input_series:
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="1"}'
        values: 0x299 18000+60x60 21600x700
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="2"}'
        values: 0+60x1060
    alert_rule_test:
      - {eval_time: 15h, alertname: DatabricksAuditWorkspaceSilent}
      - eval_time: 17h
        alertname: DatabricksAuditWorkspaceSilent
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, workspace: "1", severity: warning}
            exp_annotations:
              summary: "Workspace 1 has gone silent."
              description: >-
                Its newest event in s is 11h 0m 0s old, which is unusual for it, while other workspaces still log. Its log
                delivery may have been turned off.
              runbook: docs/runbooks.md#databricksauditworkspacesilent
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditworkspacesilent

  - name: "WorkspaceSilent: a source that is silent as a whole has its own alert"
    interval: 1m
    input_series:
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="1"}'
        values: 0+60x120 7200x480
      - series: 'databricks_audit_last_event_timestamp_seconds{cluster="c", namespace="n", job="a", source="s", workspace="2"}'
        values: 0+60x120 7200x480
    alert_rule_test:
      - {eval_time: 9h, alertname: DatabricksAuditWorkspaceSilent}

  - name: "NoUnityCatalogEvents: Unity Catalog events stop"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", service="jobs"}'
        values: 0+10x600
      - series: 'databricks_audit_securable_events_total{cluster="c", namespace="n", job="a", catalog="main"}'
        values: 0+1x60 60x540
    alert_rule_test:
      - {eval_time: 5h, alertname: DatabricksAuditNoUnityCatalogEvents}
      - eval_time: 9h
        alertname: DatabricksAuditNoUnityCatalogEvents
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: warning}
            exp_annotations: &NoUnityCatalogEvents
              summary: "Events arrive, but none from Unity Catalog."
              description: >-
                Access to data has been invisible for 6 hours. The log delivery probably leaves out account-level events.
              runbook: docs/runbooks.md#databricksauditnounitycatalogevents
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditnounitycatalogevents

  - name: "NoUnityCatalogEvents: there never were any"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{cluster="c", namespace="n", job="a", service="jobs"}'
        values: 0+10x120
    alert_rule_test:
      - {eval_time: 30m, alertname: DatabricksAuditNoUnityCatalogEvents}
      - eval_time: 90m
        alertname: DatabricksAuditNoUnityCatalogEvents
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: warning}
            exp_annotations: *NoUnityCatalogEvents

  - name: "SourceDown: a blip passes, and one shard is enough"
    interval: 1m
    input_series:
      - series: 'databricks_audit_source_up{cluster="c", namespace="n", job="a", instance="0", source="s"}'
        values: 1x60
      - series: 'databricks_audit_source_up{cluster="c", namespace="n", job="a", instance="1", source="s"}'
        values: 1x3 0x7 1x10 0x30
    alert_rule_test:
      - {eval_time: 10m, alertname: DatabricksAuditSourceDown}
      - eval_time: 40m
        alertname: DatabricksAuditSourceDown
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, severity: critical}
            exp_annotations:
              summary: "s cannot be listed or read."
              description: >-
                No new events come from it. The status page and the check command name the cause.
              runbook: docs/runbooks.md#databricksauditsourcedown
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditsourcedown

  - name: "ObjectsUnreadable: it takes half an hour"
    interval: 1m
    input_series:
      - series: 'databricks_audit_unreadable_objects{cluster="c", namespace="n", job="a", source="s"}'
        values: 0x5 2x60
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditObjectsUnreadable}
      - eval_time: 50m
        alertname: DatabricksAuditObjectsUnreadable
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, severity: warning}
            exp_annotations:
              summary: "s has objects that cannot be read."
              description: >-
                The events in 2 object(s) are not counted yet. The status page names one, with the cause.
              runbook: docs/runbooks.md#databricksauditobjectsunreadable
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditobjectsunreadable

  - name: "RecordsRejected: other files in the bucket do not count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_rejected_records_total{cluster="c", namespace="n", job="a", source="s", reason="not_audit_log"}'
        values: 0+1x60
      - series: 'databricks_audit_rejected_records_total{cluster="c", namespace="n", job="a", source="s", reason="bad_time"}'
        values: 0x30 4x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditRecordsRejected}
      - eval_time: 40m
        alertname: DatabricksAuditRecordsRejected
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, reason: bad_time, severity: warning}
            exp_annotations: &RecordsRejected
              summary: "s has records that were rejected as bad_time."
              description: >-
                They are missing from every output. The status page shows the file and line of the latest.
              runbook: docs/runbooks.md#databricksauditrecordsrejected
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditrecordsrejected

  - name: "RecordsRejected: it fires after an outage, and resolves"
    interval: 1m
    input_series:
      - series: 'databricks_audit_rejected_records_total{cluster="c", namespace="n", job="a", source="s", reason="bad_time"}'
        values: 0x10 _x60 4x50
    alert_rule_test:
      - eval_time: 75m
        alertname: DatabricksAuditRecordsRejected
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, reason: bad_time, severity: warning}
            exp_annotations: *RecordsRejected
      - {eval_time: 110m, alertname: DatabricksAuditRecordsRejected}

  - name: "StreamBehind: a backlog that shrinks is fine, and one that stays is not"
    interval: 1m
    input_series:
      - series: 'databricks_audit_stream_lag_messages{cluster="c", namespace="n", job="a", source="s"}'
        values: 65000-1000x60 5000x70
    alert_rule_test:
      - {eval_time: 55m, alertname: DatabricksAuditStreamBehind}
      - eval_time: 2h
        alertname: DatabricksAuditStreamBehind
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, severity: warning}
            exp_annotations:
              summary: "The exporter is not catching up with s."
              description: >-
                At least 5k messages have been unread for half an hour. They are lost if the stream's retention removes them
                first.
              runbook: docs/runbooks.md#databricksauditstreambehind
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditstreambehind

  - name: "StreamMessagesLost: it fires after an outage longer than a day"
    interval: 5m
    input_series:
      - series: 'databricks_audit_stream_lost_messages_total{cluster="c", namespace="n", job="a", source="s"}'
        values: 0x2 _x312 40x20
    alert_rule_test:
      - {eval_time: 5m, alertname: DatabricksAuditStreamMessagesLost}
      - eval_time: 26h20m
        alertname: DatabricksAuditStreamMessagesLost
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, source: s, severity: critical}
            exp_annotations:
              summary: "s removed messages before they were read."
              description: >-
                40 message(s) passed the stream's retention. Their events are missing from every output.
              runbook: docs/runbooks.md#databricksauditstreammessageslost
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditstreammessageslost
      - {eval_time: 27h30m, alertname: DatabricksAuditStreamMessagesLost}

  - name: "OutboxStuck: a short wait is fine"
    interval: 1m
    input_series:
      - series: 'databricks_audit_outbox_oldest_age_seconds{cluster="c", namespace="n", job="a", instance="0"}'
        values: 0+60x60
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditOutboxStuck}
      - eval_time: 30m
        alertname: DatabricksAuditOutboxStuck
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: warning}
            exp_annotations:
              summary: "Log records on 0 are not getting through."
              description: >-
                The oldest has waited 30m 0s for the OTLP endpoint. Records are safe on disk, but reading pauses when the
                outbox is full.
              runbook: docs/runbooks.md#databricksauditoutboxstuck
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditoutboxstuck

  - name: "LogRecordsRefused: sent records do not count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_log_records_total{cluster="c", namespace="n", job="a", result="sent"}'
        values: 0+9x60
      - series: 'databricks_audit_log_records_total{cluster="c", namespace="n", job="a", result="parked"}'
        values: 0x30 1x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditLogRecordsRefused}
      - eval_time: 40m
        alertname: DatabricksAuditLogRecordsRefused
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: warning}
            exp_annotations:
              summary: "The OTLP endpoint refuses log records."
              description: >-
                The exporter's log has the reason. Log stores often refuse old records, which --log-since and --log-max-age
                avoid.
              runbook: docs/runbooks.md#databricksauditlogrecordsrefused
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditlogrecordsrefused

  - name: "LogRecordsDropped: parked records are not lost yet"
    interval: 1m
    input_series:
      - series: 'databricks_audit_log_records_total{cluster="c", namespace="n", job="a", result="parked"}'
        values: 0+9x60
      - series: 'databricks_audit_log_records_total{cluster="c", namespace="n", job="a", result="expired"}'
        values: 0x30 3x30
      - series: 'databricks_audit_log_records_total{cluster="c", namespace="n", job="a", result="dropped"}'
        values: 0x30 4x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditLogRecordsDropped}
      - eval_time: 40m
        alertname: DatabricksAuditLogRecordsDropped
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: warning}
            exp_annotations:
              summary: "Refused log records were dropped."
              description: >-
                7 record(s) will never reach the log store. Their events are still counted, and still in the source.
              runbook: docs/runbooks.md#databricksauditlogrecordsdropped
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditlogrecordsdropped

  - name: "AlertmanagerStuck: a short wait is fine"
    interval: 1m
    input_series:
      - series: 'databricks_audit_alertmanager_oldest_age_seconds{cluster="c", namespace="n", job="a", instance="0"}'
        values: 0+60x60
    alert_rule_test:
      - {eval_time: 10m, alertname: DatabricksAuditAlertmanagerStuck}
      - eval_time: 20m
        alertname: DatabricksAuditAlertmanagerStuck
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: critical}
            exp_annotations:
              summary: "Findings on 0 are not reaching Alertmanager."
              description: >-
                The oldest has waited 20m 0s, and nobody has been told of it. To see the findings, run:
                databricks-audit-exporter report SOURCE --since 2d
              runbook: docs/runbooks.md#databricksauditalertmanagerstuck
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditalertmanagerstuck

  - name: "FindingsDropped: sent findings do not count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_alertmanager_findings_total{cluster="c", namespace="n", job="a", result="sent"}'
        values: 0+1x60
      - series: 'databricks_audit_alertmanager_findings_total{cluster="c", namespace="n", job="a", result="dropped"}'
        values: 0x30 2x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditFindingsDropped}
      - eval_time: 40m
        alertname: DatabricksAuditFindingsDropped
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: critical}
            exp_annotations:
              summary: "Findings were dropped on their way to Alertmanager."
              description: >-
                Nobody was told of 2 finding(s). To see them, run: databricks-audit-exporter report SOURCE --since 2d
              runbook: docs/runbooks.md#databricksauditfindingsdropped
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditfindingsdropped

  - name: "ArchiveStuck: one late write is fine"
    interval: 1m
    input_series:
      - series: 'databricks_audit_archive_overdue_seconds{cluster="c", namespace="n", job="a", instance="0"}'
        values: 0+60x60
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditArchiveStuck}
      - eval_time: 40m
        alertname: DatabricksAuditArchiveStuck
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: warning}
            exp_annotations:
              summary: "0 cannot write to the archive."
              description: >-
                A write is 40m 0s overdue, so answers from the archive lack the newest events. The rows wait on disk.
              runbook: docs/runbooks.md#databricksauditarchivestuck
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditarchivestuck

  - name: "ArchiveQueueFilling: a first pass may fill it briefly"
    interval: 1m
    input_series:
      - series: 'databricks_audit_archive_queue_bytes{cluster="c", namespace="n", job="a", instance="0"}'
        values: 90x10 5x10 90x30
      - series: 'databricks_audit_archive_queue_limit_bytes{cluster="c", namespace="n", job="a", instance="0"}'
        values: 100x60
    alert_rule_test:
      - {eval_time: 10m, alertname: DatabricksAuditArchiveQueueFilling}
      - eval_time: 45m
        alertname: DatabricksAuditArchiveQueueFilling
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: critical}
            exp_annotations:
              summary: "The archive's queue on 0 is nearly full."
              description: >-
                It is at 90% of --archive-queue-size. Rows that do not fit are dropped.
              runbook: docs/runbooks.md#databricksauditarchivequeuefilling
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditarchivequeuefilling

  - name: "ArchiveRowsDropped: written rows do not count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_archive_rows_total{cluster="c", namespace="n", job="a", table="events", result="written"}'
        values: 0+9x60
      - series: 'databricks_audit_archive_rows_total{cluster="c", namespace="n", job="a", table="events", result="dropped"}'
        values: 0x30 50x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditArchiveRowsDropped}
      - eval_time: 40m
        alertname: DatabricksAuditArchiveRowsDropped
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, table: events, severity: warning}
            exp_annotations:
              summary: "The archive's events table is missing rows."
              description: >-
                50 row(s) were dropped before they could be written. Their events are still in the source.
              runbook: docs/runbooks.md#databricksauditarchiverowsdropped
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditarchiverowsdropped

  - name: "LearningStalled: learning is fine, unless it does not advance"
    interval: 5m
    input_series:
      - series: 'databricks_audit_detection_learning_remaining_seconds{cluster="c", namespace="n", job="a"}'
        values: 86400x620
      - series: 'databricks_audit_detection_learning_remaining_seconds{job="advancing"}'
        values: 604800-300x620
      - series: 'databricks_audit_detection_learning_remaining_seconds{job="done"}'
        values: 0x620
    alert_rule_test:
      - {eval_time: 1d, alertname: DatabricksAuditLearningStalled}
      - eval_time: 50h
        alertname: DatabricksAuditLearningStalled
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: info}
            exp_annotations:
              summary: "The rules that compare with the past are not gaining history."
              description: >-
                They still need 1d 0h 0m 0s, no less than two days ago, and raise no findings until then.
              runbook: docs/runbooks.md#databricksauditlearningstalled
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditlearningstalled

  - name: "HistoryEvicted: only new evictions count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detection_history_evicted_total{cluster="c", namespace="n", job="a"}'
        values: 5x30 9x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditHistoryEvicted}
      - eval_time: 40m
        alertname: DatabricksAuditHistoryEvicted
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: info}
            exp_annotations:
              summary: "The detection history is at its limit."
              description: >-
                Some actors, tokens or addresses were forgotten. Rules that compare with the past must learn them again.
              runbook: docs/runbooks.md#databricksaudithistoryevicted
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksaudithistoryevicted

  - name: "ReloadFailed: until a reload succeeds"
    interval: 1m
    input_series:
      - series: 'databricks_audit_config_last_reload_successful{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x20 0x20 1x20
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditReloadFailed}
      - eval_time: 30m
        alertname: DatabricksAuditReloadFailed
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: warning}
            exp_annotations:
              summary: "0 has refused its changed config file."
              description: >-
                The rules from before still run, but a restart would fail. The exporter's log names the line.
              runbook: docs/runbooks.md#databricksauditreloadfailed
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditreloadfailed
      - {eval_time: 45m, alertname: DatabricksAuditReloadFailed}

  - name: "RuleFailing: from the first failure, and for an hour after the last"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detection_errors_total{cluster="c", namespace="n", job="a", rule="r"}'
        values: _x20 3x100 4x10
    alert_rule_test:
      - eval_time: 25m
        alertname: DatabricksAuditRuleFailing
        exp_alerts: &RuleFailing
          - exp_labels: {cluster: c, namespace: n, job: a, rule: r, severity: warning}
            exp_annotations:
              summary: "The rule r cannot be evaluated on some events."
              description: >-
                Its condition fails or is too slow, so those events are not watched. The exporter's log says where.
              runbook: docs/runbooks.md#databricksauditrulefailing
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditrulefailing
      - {eval_time: 100m, alertname: DatabricksAuditRuleFailing}
      - {eval_time: 125m, alertname: DatabricksAuditRuleFailing, exp_alerts: *RuleFailing}

  - name: "ReadingPaused: a full outbox"
    interval: 1m
    input_series:
      - series: 'databricks_audit_reading_paused{cluster="c", namespace="n", job="a", instance="0"}'
        values: 0x20 1x30
      - series: 'databricks_audit_ledger_writable{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x51
    alert_rule_test:
      - {eval_time: 25m, alertname: DatabricksAuditReadingPaused}
      - eval_time: 40m
        alertname: DatabricksAuditReadingPaused
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: critical}
            exp_annotations: &ReadingPaused
              summary: "0 has stopped reading: a queue or its disk is full."
              description: >-
                Metrics stand still and no finding is raised. Reading resumes by itself when there is room.
              runbook: docs/runbooks.md#databricksauditreadingpaused
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditreadingpaused

  - name: "ReadingPaused: a full disk"
    interval: 1m
    input_series:
      - series: 'databricks_audit_reading_paused{cluster="c", namespace="n", job="a", instance="0"}'
        values: 0x51
      - series: 'databricks_audit_ledger_writable{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x20 0x30
    alert_rule_test:
      - {eval_time: 15m, alertname: DatabricksAuditReadingPaused}
      - eval_time: 40m
        alertname: DatabricksAuditReadingPaused
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: critical}
            exp_annotations: *ReadingPaused

  - name: "SeriesOverflow: only new overflow counts"
    interval: 1m
    input_series:
      - series: 'databricks_audit_series_overflow_total{cluster="c", namespace="n", job="a", metric="m"}'
        values: 5x30 9x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditSeriesOverflow}
      - eval_time: 40m
        alertname: DatabricksAuditSeriesOverflow
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, metric: m, severity: warning}
            exp_annotations:
              summary: "m is at its series cap, and counts new label values as other."
              description: >-
                Totals are still exact, but new workspaces, actions or catalogs do not show by name.
              runbook: docs/runbooks.md#databricksauditseriesoverflow
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditseriesoverflow

  - name: "ShardMissing: a shard never starts, and then does"
    interval: 1m
    input_series:
      - series: 'databricks_audit_shards{cluster="c", namespace="n", job="a", instance="0"}'
        values: 2x60
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x60
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="1"}'
        values: _x30 1x30
    alert_rule_test:
      - {eval_time: 10m, alertname: DatabricksAuditShardMissing}
      - eval_time: 25m
        alertname: DatabricksAuditShardMissing
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: critical}
            exp_annotations: &ShardMissing
              summary: "A shard is missing."
              description: >-
                1 shard(s) do not answer, so part of the audit logs is missing from every total and alert.
              runbook: docs/runbooks.md#databricksauditshardmissing
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditshardmissing
      - {eval_time: 35m, alertname: DatabricksAuditShardMissing}

  - name: "ShardMissing: a shard of an older version disappears"
    interval: 1m
    input_series:
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x60
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="1"}'
        values: 1x20 stale
    alert_rule_test:
      - {eval_time: 25m, alertname: DatabricksAuditShardMissing}
      - eval_time: 40m
        alertname: DatabricksAuditShardMissing
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: critical}
            exp_annotations: *ShardMissing

  - name: "ShardMissing: a shard that does not answer has its own alert"
    interval: 1m
    input_series:
      - series: 'databricks_audit_shards{cluster="c", namespace="n", job="a", instance="0"}'
        values: 2x60
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x60
      - series: 'up{cluster="c", namespace="n", job="a", instance="1"}'
        values: 0x60
    alert_rule_test:
      - {eval_time: 40m, alertname: DatabricksAuditShardMissing}

  - name: "ExporterDown: one of two shards stops answering"
    interval: 1m
    input_series:
      - series: 'up{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x61
      - series: 'up{cluster="c", namespace="n", job="a", instance="1"}'
        values: 1x20 0x40
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x61
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="1"}'
        values: 1x20 stale
    alert_rule_test:
      - {eval_time: 25m, alertname: DatabricksAuditExporterDown}
      - eval_time: 40m
        alertname: DatabricksAuditExporterDown
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "1", severity: critical}
            exp_annotations: &ExporterDown
              summary: "An exporter does not answer, so no other alert here can fire for it."
              description: >-
                It is down, or Prometheus no longer scrapes it. It goes on from where it stopped when it is back.
              runbook: docs/runbooks.md#databricksauditexporterdown
              runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditexporterdown

  - name: "ExporterDown: the only exporter stops answering, which is one alert"
    interval: 1m
    input_series:
      - series: 'up{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x20 0x40
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x20 stale
    alert_rule_test:
      - eval_time: 40m
        alertname: DatabricksAuditExporterDown
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, instance: "0", severity: critical}
            exp_annotations: *ExporterDown

  - name: "ExporterDown: a job disappears while another stays"
    interval: 1m
    input_series:
      - series: 'databricks_audit_build_info{cluster="c", namespace="n", job="a", instance="0"}'
        values: 1x20 stale
      - series: 'databricks_audit_build_info{job="other"}'
        values: 1x60
    alert_rule_test:
      - {eval_time: 25m, alertname: DatabricksAuditExporterDown}
      - eval_time: 40m
        alertname: DatabricksAuditExporterDown
        exp_alerts:
          - exp_labels: {cluster: c, namespace: n, job: a, severity: critical}
            exp_annotations: *ExporterDown

  - name: "ExporterDown: no exporter was ever scraped"
    interval: 1m
    input_series:
      - series: 'up{job="node"}'
        values: 1x20
    alert_rule_test:
      - eval_time: 15m
        alertname: DatabricksAuditExporterDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: *ExporterDown
