{{/* Takes root and a rule of files/rules.yaml. Returns the rule as the values change it, or nothing if it is off. */}}
{{- define "audit.alert" -}}
{{- $v := .root.Values }}
{{- $rule := .rule }}
{{- $changes := get (default (dict) $v.prometheusRule.alerts) $rule.alert | default (dict) }}

{{- /* The exporter sends critical findings to Alertmanager at any setting, and high ones unless it is told not to. */}}
{{- $off := default (list) $v.prometheusRule.disabled }}
{{- if ($v.alertmanager).urls }}
{{- $off = append $off "DatabricksAuditCriticalFinding" }}
{{- if ne (default "high" $v.alertmanager.severity) "critical" }}
{{- $off = append $off "DatabricksAuditHighFinding" }}
{{- end }}
{{- end }}

{{- if dig "enabled" (not (has $rule.alert $off)) $changes }}
{{- if hasKey $changes "threshold" }}
{{- if not (contains "# threshold" $rule.expr) }}
{{- fail (printf "prometheusRule.alerts: %s has no threshold. Set for to make it wait longer." $rule.alert) }}
{{- end }}
{{- $_ := set $rule "expr" (regexReplaceAllLiteral "[0-9.]+ # threshold" $rule.expr (printf "%v # threshold" $changes.threshold)) }}
{{- end }}
{{- with $changes.for }}{{ $_ := set $rule "for" . }}{{ end }}
{{- $_ := set $rule "labels" (merge (dict) (default (dict) $changes.labels) (default (dict) $v.prometheusRule.alertLabels) $rule.labels) }}

{{- $annotations := $rule.annotations }}
{{- with $v.prometheusRule.runbookUrl }}{{ $_ := set $annotations "runbook_url" (printf "%s#%s" . (lower $rule.alert)) }}{{ end }}
{{- $command := "databricks-audit-exporter report SOURCE" }}
{{- if and (contains $command $annotations.description) (not $v.demo.enabled) }}
{{- $description := replace $command (include "audit.report" .root) $annotations.description }}
{{- if ($v.archive).url }}
{{- $description = printf "%s\nThe archive is up to %s behind. Leave out its address to read the sources instead." $description (default "15m" $v.archive.interval) }}
{{- end }}
{{- $_ := set $annotations "description" $description }}
{{- end }}
{{- list $rule | toYaml }}
{{- end }}
{{- end }}

{{/* Takes root and expr. Adds the namespace and job that the ServiceMonitor gives to each selector, with braces or without. */}}
{{- define "audit.narrowToRelease" -}}
{{- $target := printf "namespace=%q, job=%q" .root.Release.Namespace (include "audit.fullname" .root) }}
{{- $metric := `\b(databricks_audit[\w:]+|up)` }}
{{- $expr := regexReplaceAll (print $metric `\{`) .expr (print "${1}{" $target ", ") }}
{{- regexReplaceAll (print $metric `([^\w:{])`) $expr (print "${1}{" $target "}${2}") }}
{{- end }}

{{/* prometheus-operator routes an alert to an AlertmanagerConfig only by its namespace label. An empty value leaves a label out. */}}
{{- define "audit.alertLabels" -}}
{{- if (.Values.alertmanager).urls }}
{{- $labels := dict "namespace" .Release.Namespace }}
{{- range $name, $value := .Values.alertmanager.labels }}{{ $_ := set $labels $name $value }}{{ end }}
{{- $pairs := list }}
{{- range $name, $value := $labels }}
{{- if $value }}{{ $pairs = append $pairs (printf "%s=%s" $name $value) }}{{ end }}
{{- end }}
{{- join "\n" $pairs }}
{{- end }}
{{- end }}
