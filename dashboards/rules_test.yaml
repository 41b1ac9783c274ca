rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
  - name: "CriticalFinding: a baseline is no finding, and a rise is"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{job="a", rule="metastore_deleted", severity="critical"}'
        values: _x5 7x25 8x40
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditCriticalFinding}
      - {eval_time: 55m, alertname: DatabricksAuditCriticalFinding}
      - eval_time: 35m
        alertname: DatabricksAuditCriticalFinding
        exp_alerts:
          - exp_labels: {job: "a", severity: "critical", rule: "metastore_deleted"}
            exp_annotations:
              summary: "The rule metastore_deleted has a critical finding."
              runbook: docs/runbooks.md#databricksauditcriticalfinding

  - name: "HighFinding: only high findings count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_detections_total{job="a", instance="0", rule="catalog_deleted", severity="high"}'
        values: 0x60
      - series: 'databricks_audit_detections_total{job="a", instance="1", rule="catalog_deleted", severity="high"}'
        values: 0x30 1x30
      - series: 'databricks_audit_detections_total{job="a", rule="schema_deleted", severity="low"}'
        values: 0+1x60
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditHighFinding}
      - eval_time: 35m
        alertname: DatabricksAuditHighFinding
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning", rule: "catalog_deleted"}
            exp_annotations:
              summary: "The rule catalog_deleted has a high finding."
              runbook: docs/runbooks.md#databricksaudithighfinding

  - name: "DenialsJump: a busy hour is no jump, and a larger share is"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{job="a", outcome="success"}'
        values: 0+100x240 24000+500x240
      - series: 'databricks_audit_events_total{job="a", outcome="denied"}'
        values: 0+2x240 480+10x120 1680+100x120
    alert_rule_test:
      - {eval_time: 3h, alertname: DatabricksAuditDenialsJump}
      - {eval_time: 5h30m, alertname: DatabricksAuditDenialsJump}
      - eval_time: 7h
        alertname: DatabricksAuditDenialsJump
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning"}
            exp_annotations:
              summary: "Denials are over three times their usual share of events."
              runbook: docs/runbooks.md#databricksauditdenialsjump

  - name: "DenialsJump: the first denials ever can be a jump"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{job="a", outcome="success"}'
        values: 0+100x240
      - series: 'databricks_audit_events_total{job="a", outcome="denied"}'
        values: _x180 0+10x60
    alert_rule_test:
      - {eval_time: 2h, alertname: DatabricksAuditDenialsJump}
      - eval_time: 3h45m
        alertname: DatabricksAuditDenialsJump
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning"}
            exp_annotations:
              summary: "Denials are over three times their usual share of events."
              runbook: docs/runbooks.md#databricksauditdenialsjump

  - name: "Silence: one quiet workspace is no silence"
    interval: 1m
    input_series:
      - series: 'databricks_audit_caught_up{job="a", source="s"}'
        values: 1x240
      - series: 'databricks_audit_last_event_timestamp_seconds{job="a", source="s", workspace="1"}'
        values: 0x240
      - series: 'databricks_audit_last_event_timestamp_seconds{job="a", source="s", workspace="2"}'
        values: 0+60x60 3600x180
    alert_rule_test:
      - {eval_time: 2h30m, alertname: DatabricksAuditSilence}
      - eval_time: 3h30m
        alertname: DatabricksAuditSilence
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning", source: "s"}
            exp_annotations:
              summary: "s can be read, but has no event from the last two hours."
              runbook: docs/runbooks.md#databricksauditsilence

  - name: "Silence: a source that never had an event is silent"
    interval: 1m
    input_series:
      - series: 'databricks_audit_caught_up{job="a", source="s"}'
        values: 1x240
    alert_rule_test:
      - {eval_time: 1h, alertname: DatabricksAuditSilence}
      - eval_time: 2h30m
        alertname: DatabricksAuditSilence
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning", source: "s"}
            exp_annotations:
              summary: "s can be read, but has no event from the last two hours."
              runbook: docs/runbooks.md#databricksauditsilence

  - name: "NoUnityCatalogEvents: Unity Catalog events stop"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{job="a", service="jobs"}'
        values: 0+10x600
      - series: 'databricks_audit_securable_events_total{job="a", catalog="main"}'
        values: 0+1x60 60x540
    alert_rule_test:
      - {eval_time: 5h, alertname: DatabricksAuditNoUnityCatalogEvents}
      - eval_time: 9h
        alertname: DatabricksAuditNoUnityCatalogEvents
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning"}
            exp_annotations:
              summary: "Events arrive, but none from Unity Catalog."
              runbook: docs/runbooks.md#databricksauditnounitycatalogevents

  - name: "NoUnityCatalogEvents: there never were any"
    interval: 1m
    input_series:
      - series: 'databricks_audit_events_total{job="a", service="jobs"}'
        values: 0+10x120
    alert_rule_test:
      - {eval_time: 30m, alertname: DatabricksAuditNoUnityCatalogEvents}
      - eval_time: 90m
        alertname: DatabricksAuditNoUnityCatalogEvents
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning"}
            exp_annotations:
              summary: "Events arrive, but none from Unity Catalog."
              runbook: docs/runbooks.md#databricksauditnounitycatalogevents

  - name: "SourceDown: a blip passes, and one shard is enough"
    interval: 1m
    input_series:
      - series: 'databricks_audit_source_up{job="a", instance="0", source="s"}'
        values: 1x60
      - series: 'databricks_audit_source_up{job="a", instance="1", source="s"}'
        values: 1x5 0x3 1x10 0x30
    alert_rule_test:
      - {eval_time: 9m, alertname: DatabricksAuditSourceDown}
      - eval_time: 40m
        alertname: DatabricksAuditSourceDown
        exp_alerts:
          - exp_labels: {job: "a", severity: "critical", source: "s"}
            exp_annotations:
              summary: "s cannot be listed or read."
              runbook: docs/runbooks.md#databricksauditsourcedown

  - name: "ObjectsUnreadable: it takes half an hour"
    interval: 1m
    input_series:
      - series: 'databricks_audit_unreadable_objects{job="a", source="s"}'
        values: 0x5 2x60
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditObjectsUnreadable}
      - eval_time: 50m
        alertname: DatabricksAuditObjectsUnreadable
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning", source: "s"}
            exp_annotations:
              summary: "s has objects that cannot be read."
              runbook: docs/runbooks.md#databricksauditobjectsunreadable

  - name: "RecordsRejected: other files in the bucket do not count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_rejected_records_total{job="a", source="s", reason="not_audit_log"}'
        values: 0+1x60
      - series: 'databricks_audit_rejected_records_total{job="a", source="s", reason="bad_time"}'
        values: 0x30 4x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditRecordsRejected}
      - eval_time: 40m
        alertname: DatabricksAuditRecordsRejected
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning", source: "s", reason: "bad_time"}
            exp_annotations:
              summary: "s has records that were rejected as bad_time."
              runbook: docs/runbooks.md#databricksauditrecordsrejected

  - name: "OutboxStuck: a short wait is fine"
    interval: 1m
    input_series:
      - series: 'databricks_audit_outbox_oldest_age_seconds{job="a", instance="0"}'
        values: 0+60x60
    alert_rule_test:
      - {eval_time: 12m, alertname: DatabricksAuditOutboxStuck}
      - eval_time: 30m
        alertname: DatabricksAuditOutboxStuck
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning", instance: "0"}
            exp_annotations:
              summary: "Log records on 0 have waited for over 15 minutes."
              runbook: docs/runbooks.md#databricksauditoutboxstuck

  - name: "LogRecordsRefused: sent records do not count"
    interval: 1m
    input_series:
      - series: 'databricks_audit_log_records_total{job="a", result="sent"}'
        values: 0+9x60
      - series: 'databricks_audit_log_records_total{job="a", result="parked"}'
        values: 0x30 1x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditLogRecordsRefused}
      - eval_time: 40m
        alertname: DatabricksAuditLogRecordsRefused
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning"}
            exp_annotations:
              summary: "The OTLP endpoint refuses log records."
              runbook: docs/runbooks.md#databricksauditlogrecordsrefused

  - name: "ReadingPaused: a full outbox"
    interval: 1m
    input_series:
      - series: 'databricks_audit_reading_paused{job="a", instance="0"}'
        values: 0x20 1x30
      - series: 'databricks_audit_ledger_writable{job="a", instance="0"}'
        values: 1x51
    alert_rule_test:
      - {eval_time: 25m, alertname: DatabricksAuditReadingPaused}
      - eval_time: 40m
        alertname: DatabricksAuditReadingPaused
        exp_alerts:
          - exp_labels: {job: "a", severity: "critical", instance: "0"}
            exp_annotations:
              summary: "0 has stopped reading: its outbox or its disk is full."
              runbook: docs/runbooks.md#databricksauditreadingpaused

  - name: "ReadingPaused: a full disk"
    interval: 1m
    input_series:
      - series: 'databricks_audit_reading_paused{job="a", instance="0"}'
        values: 0x51
      - series: 'databricks_audit_ledger_writable{job="a", instance="0"}'
        values: 1x20 0x30
    alert_rule_test:
      - {eval_time: 15m, alertname: DatabricksAuditReadingPaused}
      - eval_time: 40m
        alertname: DatabricksAuditReadingPaused
        exp_alerts:
          - exp_labels: {job: "a", severity: "critical", instance: "0"}
            exp_annotations:
              summary: "0 has stopped reading: its outbox or its disk is full."
              runbook: docs/runbooks.md#databricksauditreadingpaused

  - name: "SeriesOverflow: only new overflow counts"
    interval: 1m
    input_series:
      - series: 'databricks_audit_series_overflow_total{job="a", metric="m"}'
        values: 5x30 9x30
    alert_rule_test:
      - {eval_time: 20m, alertname: DatabricksAuditSeriesOverflow}
      - eval_time: 40m
        alertname: DatabricksAuditSeriesOverflow
        exp_alerts:
          - exp_labels: {job: "a", severity: "warning", metric: "m"}
            exp_annotations:
              summary: "m is at its series cap, and counts new label values as other."
              runbook: docs/runbooks.md#databricksauditseriesoverflow

  - name: "ExporterDown: one of two shards stops answering"
    interval: 1m
    input_series:
      - series: 'up{job="a", instance="0"}'
        values: 1x61
      - series: 'up{job="a", instance="1"}'
        values: 1x20 0x40
      - series: 'databricks_audit_build_info{job="a", instance="0"}'
        values: 1x61
      - series: 'databricks_audit_build_info{job="a", instance="1"}'
        values: 1x20 stale
    alert_rule_test:
      - {eval_time: 25m, alertname: DatabricksAuditExporterDown}
      - eval_time: 40m
        alertname: DatabricksAuditExporterDown
        exp_alerts:
          - exp_labels: {job: "a", severity: "critical", instance: "1"}
            exp_annotations:
              summary: "An exporter does not answer, so no other alert here can fire for it."
              runbook: docs/runbooks.md#databricksauditexporterdown
