# Prometheus alerts. Each has an entry in docs/runbooks.md and a case in rules_test.yaml.
groups:
  - name: databricks-audit
    rules:
      - alert: DatabricksAuditCriticalFinding
        expr: sum by (job, rule) (increase(databricks_audit_detections_total{severity="critical"}[15m])) > 0
        labels:
          severity: critical
        annotations:
          summary: "The rule {{ $labels.rule }} has a critical finding."
          runbook: docs/runbooks.md#databricksauditcriticalfinding

      - alert: DatabricksAuditHighFinding
        expr: sum by (job, rule) (increase(databricks_audit_detections_total{severity="high"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "The rule {{ $labels.rule }} has a high finding."
          runbook: docs/runbooks.md#databricksaudithighfinding

      - alert: DatabricksAuditDenialsJump
        expr: |
          sum by (job) (increase(databricks_audit_events_total{outcome="denied"}[1h])) > 50
          and
          sum by (job) (rate(databricks_audit_events_total{outcome="denied"}[1h])) / sum by (job) (rate(databricks_audit_events_total[1h]))
            > 3 * (
              sum by (job) (rate(databricks_audit_events_total{outcome="denied"}[1d] offset 1h))
              or 0 * sum by (job) (rate(databricks_audit_events_total[1d] offset 1h))
            ) / sum by (job) (rate(databricks_audit_events_total[1d] offset 1h))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Denials are over three times their usual share of events."
          runbook: docs/runbooks.md#databricksauditdenialsjump

      - alert: DatabricksAuditSilence
        expr: |
          (time() - max by (job, source) (databricks_audit_last_event_timestamp_seconds) > 2 * 3600
            and min by (job, source) (databricks_audit_caught_up) == 1)
          or
          (min by (job, source) (databricks_audit_caught_up and databricks_audit_caught_up offset 2h) == 1
            unless on (job, source) databricks_audit_last_event_timestamp_seconds)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} can be read, but has no event from the last two hours."
          runbook: docs/runbooks.md#databricksauditsilence

      - alert: DatabricksAuditNoUnityCatalogEvents
        expr: |
          sum by (job) (increase(databricks_audit_events_total[6h])) > 0
          unless sum by (job) (increase(databricks_audit_securable_events_total[6h])) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "Events arrive, but none from Unity Catalog."
          runbook: docs/runbooks.md#databricksauditnounitycatalogevents

      - alert: DatabricksAuditSourceDown
        expr: min by (job, source) (databricks_audit_source_up) == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.source }} cannot be listed or read."
          runbook: docs/runbooks.md#databricksauditsourcedown

      - alert: DatabricksAuditObjectsUnreadable
        expr: sum by (job, source) (databricks_audit_unreadable_objects) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} has objects that cannot be read."
          runbook: docs/runbooks.md#databricksauditobjectsunreadable

      - alert: DatabricksAuditRecordsRejected
        expr: sum by (job, source, reason) (increase(databricks_audit_rejected_records_total{reason!="not_audit_log"}[30m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} has records that were rejected as {{ $labels.reason }}."
          runbook: docs/runbooks.md#databricksauditrecordsrejected

      - alert: DatabricksAuditOutboxStuck
        expr: max by (job, instance) (databricks_audit_outbox_oldest_age_seconds) > 15 * 60
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Log records on {{ $labels.instance }} have waited for over 15 minutes."
          runbook: docs/runbooks.md#databricksauditoutboxstuck

      - alert: DatabricksAuditLogRecordsRefused
        expr: sum by (job) (increase(databricks_audit_log_records_total{result=~"rejected|parked"}[30m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "The OTLP endpoint refuses log records."
          runbook: docs/runbooks.md#databricksauditlogrecordsrefused

      - alert: DatabricksAuditReadingPaused
        expr: max by (job, instance) (databricks_audit_reading_paused + 1 - databricks_audit_ledger_writable) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has stopped reading: its outbox or its disk is full."
          runbook: docs/runbooks.md#databricksauditreadingpaused

      - alert: DatabricksAuditSeriesOverflow
        expr: sum by (job, metric) (increase(databricks_audit_series_overflow_total[1h])) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.metric }} is at its series cap, and counts new label values as other."
          runbook: docs/runbooks.md#databricksauditseriesoverflow

      - alert: DatabricksAuditExporterDown
        expr: |
          (up == 0 and on (job) max_over_time(databricks_audit_build_info[1d]))
          or absent(databricks_audit_build_info)
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "An exporter does not answer, so no other alert here can fire for it."
          runbook: docs/runbooks.md#databricksauditexporterdown
