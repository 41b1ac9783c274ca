# Prometheus alerts. Each has an entry in docs/runbooks.md and a case in rules_test.yaml.
#
# - The number before "# threshold" is the one to tune. The chart replaces it with prometheusRule.alerts.NAME.threshold.
# - Aggregations keep cluster, namespace and job, on which Alertmanager routes.
# - increase() cannot see a rise across a gap in the samples. So alerts on rare events first compare a counter with
#   its last earlier value, up to a day back, and keep increase() for a counter that was reset.
groups:
  - name: databricks-audit
    rules:
      # The findings of the last 15 minutes. The part after the lone "or" finds those of an exporter that came back under
      # another instance label. The part after "unless on" leaves out the step that a newly read source's history makes.
      - record: databricks_audit:new_findings:15m
        expr: |
          (
            sum by (cluster, namespace, job, rule, severity) (
              databricks_audit_detections_total - last_over_time(databricks_audit_detections_total[25h] offset 15m) > 0
              or increase(databricks_audit_detections_total[15m]) > 0
            )
            or
            max by (cluster, namespace, job, rule, severity) (
              databricks_audit_detections_total unless last_over_time(databricks_audit_detections_total[25h] offset 15m)
            ) - max by (cluster, namespace, job, rule, severity) (
              last_over_time(databricks_audit_detections_total[25h] offset 15m) unless databricks_audit_detections_total
            ) > 0
          )
          unless on (cluster, namespace, job) (
            max by (cluster, namespace, job) (max_over_time(databricks_audit_history_step_timestamp_seconds[15m])) > (
              max by (cluster, namespace, job) (max_over_time(databricks_audit_history_step_timestamp_seconds[25h] offset 15m))
              or 0 * max by (cluster, namespace, job) (max_over_time(databricks_audit_history_step_timestamp_seconds[15m]))
            )
          )

      - alert: DatabricksAuditCriticalFinding
        expr: |
          databricks_audit:new_findings:15m{severity="critical"} > 0 # threshold
        labels:
          severity: critical
        annotations:
          summary: "The rule {{ $labels.rule }} has a critical finding."
          description: >-
            {{ $labels.rule }} raised {{ $value | printf "%.0f" }} critical finding(s) in the Databricks audit logs. To see
            who did what, from where, and why it stood out, run:
            databricks-audit-exporter report SOURCE --since 2d --rule {{ $labels.rule }}
          runbook: docs/runbooks.md#databricksauditcriticalfinding
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditcriticalfinding

      - alert: DatabricksAuditHighFinding
        expr: |
          databricks_audit:new_findings:15m{severity="high"} > 0 # threshold
        labels:
          severity: warning
        annotations:
          summary: "The rule {{ $labels.rule }} has a high finding."
          description: >-
            {{ $labels.rule }} raised {{ $value | printf "%.0f" }} high finding(s) in the Databricks audit logs. To see who
            did what, from where, and why it stood out, run:
            databricks-audit-exporter report SOURCE --since 2d --rule {{ $labels.rule }}
          runbook: docs/runbooks.md#databricksaudithighfinding
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksaudithighfinding

      # The last hour's share of denials is compared with that of the day before. The alert rests for 65 minutes after a
      # source's history was added, until that step has left the hour.
      - alert: DatabricksAuditDenialsJump
        expr: |
          sum by (cluster, namespace, job) (rate(databricks_audit_events_total{outcome="denied"}[1h]))
            / sum by (cluster, namespace, job) (rate(databricks_audit_events_total[1h]))
            > 3 # threshold
            * (
              sum by (cluster, namespace, job) (rate(databricks_audit_events_total{outcome="denied"}[1d] offset 1h))
              or 0 * sum by (cluster, namespace, job) (rate(databricks_audit_events_total[1d] offset 1h))
            ) / sum by (cluster, namespace, job) (rate(databricks_audit_events_total[1d] offset 1h))
          and sum by (cluster, namespace, job) (increase(databricks_audit_events_total{outcome="denied"}[1h])) > 50
          unless on (cluster, namespace, job) time() - max_over_time(databricks_audit_history_step_timestamp_seconds[1h]) < 65 * 60
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Denials are far above their usual share of events."
          description: >-
            {{ $value | humanizePercentage }} of the last hour's events were denied. To see who was refused what, run:
            databricks-audit-exporter report SOURCE --since 3h --outcome denied
          runbook: docs/runbooks.md#databricksauditdenialsjump
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditdenialsjump

      # The second part is for a source that has been readable for two hours and has never had an event.
      - alert: DatabricksAuditSilence
        expr: |
          (
            time() - max by (cluster, namespace, job, source) (databricks_audit_last_event_timestamp_seconds) > 7200 # threshold
            and min by (cluster, namespace, job, source) (databricks_audit_caught_up) == 1
          ) or (
            min by (cluster, namespace, job, source) (databricks_audit_caught_up and databricks_audit_caught_up offset 2h) == 1
            unless on (cluster, namespace, job, source) databricks_audit_last_event_timestamp_seconds
          )
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} can be read, but has no recent event."
          description: >-
            Databricks may have stopped delivering audit logs there. Until it delivers again, no finding can be raised.
          runbook: docs/runbooks.md#databricksauditsilence
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditsilence

      # The silence must also be twice the workspace's longest of the last 8 days, which is the largest jump in the time of
      # its newest event. So a workspace that rests at night or at weekends is left alone.
      - alert: DatabricksAuditWorkspaceSilent
        expr: |
          (
            time() - max by (cluster, namespace, job, source, workspace) (databricks_audit_last_event_timestamp_seconds{workspace!="other"})
              > 21600 # threshold
          ) > 2 * (
            max_over_time((
              max by (cluster, namespace, job, source, workspace) (databricks_audit_last_event_timestamp_seconds)
              - max by (cluster, namespace, job, source, workspace) (databricks_audit_last_event_timestamp_seconds offset 15m)
            )[8d:15m]) > 0
          )
          and on (cluster, namespace, job, source) time() - databricks_audit_last_event_timestamp_seconds < 7200
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Workspace {{ $labels.workspace }} has gone silent."
          description: >-
            Its newest event in {{ $labels.source }} is {{ $value | humanizeDuration }} old, which is unusual for it, while
            other workspaces still log. Its log delivery may have been turned off.
          runbook: docs/runbooks.md#databricksauditworkspacesilent
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditworkspacesilent

      - alert: DatabricksAuditNoUnityCatalogEvents
        expr: |
          sum by (cluster, namespace, job) (increase(databricks_audit_events_total[6h])) > 0 # threshold
          unless sum by (cluster, namespace, job) (increase(databricks_audit_securable_events_total[6h])) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "Events arrive, but none from Unity Catalog."
          description: >-
            Access to data has been invisible for 6 hours. The log delivery probably leaves out account-level events.
          runbook: docs/runbooks.md#databricksauditnounitycatalogevents
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditnounitycatalogevents

      - alert: DatabricksAuditSourceDown
        expr: |
          min by (cluster, namespace, job, source) (databricks_audit_source_up) == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.source }} cannot be listed or read."
          description: >-
            No new events come from it. The status page and the check command name the cause.
          runbook: docs/runbooks.md#databricksauditsourcedown
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditsourcedown

      - alert: DatabricksAuditObjectsUnreadable
        expr: |
          sum by (cluster, namespace, job, source) (databricks_audit_unreadable_objects) > 0 # threshold
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} has objects that cannot be read."
          description: >-
            The events in {{ $value }} object(s) are not counted yet. The status page names one, with the cause.
          runbook: docs/runbooks.md#databricksauditobjectsunreadable
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditobjectsunreadable

      - alert: DatabricksAuditRecordsRejected
        expr: |
          sum by (cluster, namespace, job, source, reason) (
            databricks_audit_rejected_records_total{reason!="not_audit_log"}
              - last_over_time(databricks_audit_rejected_records_total{reason!="not_audit_log"}[25h] offset 30m) > 0
            or increase(databricks_audit_rejected_records_total{reason!="not_audit_log"}[30m])
          ) > 0 # threshold
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} has records that were rejected as {{ $labels.reason }}."
          description: >-
            They are missing from every output. The status page shows the file and line of the latest.
          runbook: docs/runbooks.md#databricksauditrecordsrejected
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditrecordsrejected

      - alert: DatabricksAuditStreamBehind
        expr: |
          sum by (cluster, namespace, job, source) (min_over_time(databricks_audit_stream_lag_messages[30m])) > 1000 # threshold
          and sum by (cluster, namespace, job, source) (databricks_audit_stream_lag_messages)
            >= sum by (cluster, namespace, job, source) (databricks_audit_stream_lag_messages offset 30m)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The exporter is not catching up with {{ $labels.source }}."
          description: >-
            At least {{ $value | humanize }} messages have been unread for half an hour. They are lost if the stream's
            retention removes them first.
          runbook: docs/runbooks.md#databricksauditstreambehind
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditstreambehind

      # Messages are lost during an outage longer than the retention, so this looks back further than the others.
      - alert: DatabricksAuditStreamMessagesLost
        expr: |
          sum by (cluster, namespace, job, source) (
            databricks_audit_stream_lost_messages_total
              - last_over_time(databricks_audit_stream_lost_messages_total[15d] offset 1h) > 0
            or increase(databricks_audit_stream_lost_messages_total[1h])
          ) > 0 # threshold
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.source }} removed messages before they were read."
          description: >-
            {{ $value | printf "%.0f" }} message(s) passed the stream's retention. Their events are missing from every
            output.
          runbook: docs/runbooks.md#databricksauditstreammessageslost
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditstreammessageslost

      - alert: DatabricksAuditOutboxStuck
        expr: |
          max by (cluster, namespace, job, instance) (databricks_audit_outbox_oldest_age_seconds) > 900 # threshold
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Log records on {{ $labels.instance }} are not getting through."
          description: >-
            The oldest has waited {{ $value | humanizeDuration }} for the OTLP endpoint. Records are safe on disk, but
            reading pauses when the outbox is full.
          runbook: docs/runbooks.md#databricksauditoutboxstuck
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditoutboxstuck

      - alert: DatabricksAuditLogRecordsRefused
        expr: |
          sum by (cluster, namespace, job) (
            databricks_audit_log_records_total{result=~"rejected|parked"}
              - last_over_time(databricks_audit_log_records_total{result=~"rejected|parked"}[25h] offset 30m) > 0
            or increase(databricks_audit_log_records_total{result=~"rejected|parked"}[30m])
          ) > 0 # threshold
        labels:
          severity: warning
        annotations:
          summary: "The OTLP endpoint refuses log records."
          description: >-
            The exporter's log has the reason. Log stores often refuse old records, which --log-since and --log-max-age
            avoid.
          runbook: docs/runbooks.md#databricksauditlogrecordsrefused
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditlogrecordsrefused

      - alert: DatabricksAuditLogRecordsDropped
        expr: |
          sum by (cluster, namespace, job) (
            databricks_audit_log_records_total{result=~"expired|dropped"}
              - last_over_time(databricks_audit_log_records_total{result=~"expired|dropped"}[25h] offset 1h) > 0
            or increase(databricks_audit_log_records_total{result=~"expired|dropped"}[1h])
          ) > 0 # threshold
        labels:
          severity: warning
        annotations:
          summary: "Refused log records were dropped."
          description: >-
            {{ $value | printf "%.0f" }} record(s) will never reach the log store. Their events are still counted, and still
            in the source.
          runbook: docs/runbooks.md#databricksauditlogrecordsdropped
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditlogrecordsdropped

      - alert: DatabricksAuditAlertmanagerStuck
        expr: |
          max by (cluster, namespace, job, instance) (databricks_audit_alertmanager_oldest_age_seconds) > 300 # threshold
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Findings on {{ $labels.instance }} are not reaching Alertmanager."
          description: >-
            The oldest has waited {{ $value | humanizeDuration }}, and nobody has been told of it. To see the findings, run:
            databricks-audit-exporter report SOURCE --since 2d
          runbook: docs/runbooks.md#databricksauditalertmanagerstuck
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditalertmanagerstuck

      - alert: DatabricksAuditFindingsDropped
        expr: |
          sum by (cluster, namespace, job) (
            databricks_audit_alertmanager_findings_total{result="dropped"}
              - last_over_time(databricks_audit_alertmanager_findings_total{result="dropped"}[25h] offset 1h) > 0
            or increase(databricks_audit_alertmanager_findings_total{result="dropped"}[1h])
          ) > 0 # threshold
        labels:
          severity: critical
        annotations:
          summary: "Findings were dropped on their way to Alertmanager."
          description: >-
            Nobody was told of {{ $value | printf "%.0f" }} finding(s). To see them, run:
            databricks-audit-exporter report SOURCE --since 2d
          runbook: docs/runbooks.md#databricksauditfindingsdropped
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditfindingsdropped

      - alert: DatabricksAuditArchiveStuck
        expr: |
          max by (cluster, namespace, job, instance) (databricks_audit_archive_overdue_seconds) > 1800 # threshold
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot write to the archive."
          description: >-
            A write is {{ $value | humanizeDuration }} overdue, so answers from the archive lack the newest events. The rows
            wait on disk.
          runbook: docs/runbooks.md#databricksauditarchivestuck
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditarchivestuck

      - alert: DatabricksAuditArchiveQueueFilling
        expr: |
          max by (cluster, namespace, job, instance) (databricks_audit_archive_queue_bytes / databricks_audit_archive_queue_limit_bytes)
            > 0.8 # threshold
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "The archive's queue on {{ $labels.instance }} is nearly full."
          description: >-
            It is at {{ $value | humanizePercentage }} of --archive-queue-size. Rows that do not fit are dropped.
          runbook: docs/runbooks.md#databricksauditarchivequeuefilling
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditarchivequeuefilling

      - alert: DatabricksAuditArchiveRowsDropped
        expr: |
          sum by (cluster, namespace, job, table) (
            databricks_audit_archive_rows_total{result="dropped"}
              - last_over_time(databricks_audit_archive_rows_total{result="dropped"}[25h] offset 1h) > 0
            or increase(databricks_audit_archive_rows_total{result="dropped"}[1h])
          ) > 0 # threshold
        labels:
          severity: warning
        annotations:
          summary: "The archive's {{ $labels.table }} table is missing rows."
          description: >-
            {{ $value | printf "%.0f" }} row(s) were dropped before they could be written. Their events are still in the
            source.
          runbook: docs/runbooks.md#databricksauditarchiverowsdropped
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditarchiverowsdropped

      - alert: DatabricksAuditReloadFailed
        expr: |
          min by (cluster, namespace, job, instance) (databricks_audit_config_last_reload_successful) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has refused its changed config file."
          description: >-
            The rules from before still run, but a restart would fail. The exporter's log names the line.
          runbook: docs/runbooks.md#databricksauditreloadfailed
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditreloadfailed

      # The part after the last "or" finds a series that was born with its first failures.
      - alert: DatabricksAuditRuleFailing
        expr: |
          sum by (cluster, namespace, job, rule) (
            databricks_audit_detection_errors_total - last_over_time(databricks_audit_detection_errors_total[25h] offset 1h) > 0
            or increase(databricks_audit_detection_errors_total[1h]) > 0
            or databricks_audit_detection_errors_total unless last_over_time(databricks_audit_detection_errors_total[25h] offset 1h)
          ) > 0 # threshold
        labels:
          severity: warning
        annotations:
          summary: "The rule {{ $labels.rule }} cannot be evaluated on some events."
          description: >-
            Its condition fails or is too slow, so those events are not watched. The exporter's log says where.
          runbook: docs/runbooks.md#databricksauditrulefailing
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditrulefailing

      - alert: DatabricksAuditLearningStalled
        expr: |
          max by (cluster, namespace, job) (databricks_audit_detection_learning_remaining_seconds) > 0
          and max by (cluster, namespace, job) (databricks_audit_detection_learning_remaining_seconds)
            >= max by (cluster, namespace, job) (databricks_audit_detection_learning_remaining_seconds offset 2d)
        for: 1h
        labels:
          severity: info
        annotations:
          summary: "The rules that compare with the past are not gaining history."
          description: >-
            They still need {{ $value | humanizeDuration }}, no less than two days ago, and raise no findings until then.
          runbook: docs/runbooks.md#databricksauditlearningstalled
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditlearningstalled

      - alert: DatabricksAuditHistoryEvicted
        expr: |
          sum by (cluster, namespace, job) (
            databricks_audit_detection_history_evicted_total
              - last_over_time(databricks_audit_detection_history_evicted_total[25h] offset 1h) > 0
            or increase(databricks_audit_detection_history_evicted_total[1h])
          ) > 0 # threshold
        labels:
          severity: info
        annotations:
          summary: "The detection history is at its limit."
          description: >-
            Some actors, tokens or addresses were forgotten. Rules that compare with the past must learn them again.
          runbook: docs/runbooks.md#databricksaudithistoryevicted
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksaudithistoryevicted

      # The sum is above 0 if reading_paused is 1 or ledger_writable is 0.
      - alert: DatabricksAuditReadingPaused
        expr: |
          max by (cluster, namespace, job, instance) (databricks_audit_reading_paused + 1 - databricks_audit_ledger_writable) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has stopped reading: a queue or its disk is full."
          description: >-
            Metrics stand still and no finding is raised. Reading resumes by itself when there is room.
          runbook: docs/runbooks.md#databricksauditreadingpaused
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditreadingpaused

      - alert: DatabricksAuditSeriesOverflow
        expr: |
          sum by (cluster, namespace, job, metric) (
            databricks_audit_series_overflow_total
              - last_over_time(databricks_audit_series_overflow_total[25h] offset 1h) > 0
            or increase(databricks_audit_series_overflow_total[1h])
          ) > 0 # threshold
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.metric }} is at its series cap, and counts new label values as other."
          description: >-
            Totals are still exact, but new workspaces, actions or catalogs do not show by name.
          runbook: docs/runbooks.md#databricksauditseriesoverflow
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditseriesoverflow

      # An older exporter has no shards metric, so the most shards seen in a day stands in for it. A shard that Prometheus
      # knows but cannot reach is left to DatabricksAuditExporterDown.
      - alert: DatabricksAuditShardMissing
        expr: |
          (
            max by (cluster, namespace, job) (databricks_audit_shards)
            or max_over_time((count by (cluster, namespace, job) (databricks_audit_build_info))[1d:5m])
          ) - count by (cluster, namespace, job) (databricks_audit_build_info) > 0
          unless on (cluster, namespace, job) up == 0
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "A shard is missing."
          description: >-
            {{ $value }} shard(s) do not answer, so part of the audit logs is missing from every total and alert.
          runbook: docs/runbooks.md#databricksauditshardmissing
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditshardmissing

      # The three parts are a target that fails, a job whose targets are gone, and no exporter at all.
      - alert: DatabricksAuditExporterDown
        expr: |
          (up == 0 and on (cluster, namespace, job) max_over_time(databricks_audit_build_info[1d]))
          or (
            group by (cluster, namespace, job) (max_over_time(databricks_audit_build_info[1d]))
            unless on (cluster, namespace, job) (databricks_audit_build_info or up == 0)
          )
          or absent_over_time(databricks_audit_build_info[1d])
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "An exporter does not answer, so no other alert here can fire for it."
          description: >-
            It is down, or Prometheus no longer scrapes it. It goes on from where it stopped when it is back.
          runbook: docs/runbooks.md#databricksauditexporterdown
          runbook_url: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md#databricksauditexporterdown
