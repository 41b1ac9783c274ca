{{- define "audit.args" -}}
{{- $v := .Values }}
{{- $flags := dict "web.listen-address" (printf ":%d" (int $v.service.port)) "outbox-size" $v.outboxSize }}
{{- if $v.webConfig.name }}{{ $_ := set $flags "web.config.file" (printf "/etc/web/%s" $v.webConfig.key) }}{{ end }}
{{- if $v.demo.enabled -}}
- demo
{{- else -}}
{{- $flags = merge $flags (dict "state-dir" "/var/lib/audit" "shards" (toString $v.shards) "since" $v.since "horizon" $v.horizon "poll-interval" $v.pollInterval) -}}
- serve
{{- end }}
{{- range $name, $value := $flags }}
{{- if $value }}
- {{ printf "--%s=%s" $name $value | quote }}
{{- end }}
{{- end }}
{{- range $v.extraArgs }}
- {{ quote . }}
{{- end }}
{{- end }}

{{/* Sources and redaction are variables, so that check, events and report, run inside the pod, use the same. */}}
{{- define "audit.env" -}}
{{- $v := .Values }}
{{- $plain := dict "AUDIT_SOURCE" (join "\n" $v.sources) "AUDIT_CONFIG" "/etc/audit/config.yaml" "AUDIT_LOG_PARAMS" $v.logParams
  "AUDIT_AWS_ROLE_ARN" $v.aws.roleArn "AUDIT_AWS_EXTERNAL_ID" $v.aws.externalId
  "AWS_REGION" $v.aws.region "AWS_ENDPOINT_URL_S3" $v.aws.endpoint "DATABRICKS_CLIENT_ID" $v.databricks.clientId
  "OTEL_EXPORTER_OTLP_ENDPOINT" $v.otlp.endpoint "OTEL_EXPORTER_OTLP_PROTOCOL" $v.otlp.protocol
  "OTEL_METRICS_EXPORTER" (ternary "otlp" "" $v.otlp.metrics) "GOMEMLIMIT" (include "audit.goMemLimit" .) }}
{{- if $v.gcp.credentials.name }}{{ $_ := set $plain "GOOGLE_APPLICATION_CREDENTIALS" (printf "/etc/gcp/%s" $v.gcp.credentials.key) }}{{ end }}
{{- if $v.pseudonymKey.name }}{{ $_ := set $plain "AUDIT_PSEUDONYM_KEY_FILE" (printf "/etc/pseudonyms/%s" $v.pseudonymKey.key) }}{{ end }}
{{- $secret := dict "AWS_ACCESS_KEY_ID" $v.aws.accessKeyId "AWS_SECRET_ACCESS_KEY" $v.aws.secretAccessKey
  "AZURE_STORAGE_CONNECTION_STRING" $v.azure.connectionString "DATABRICKS_CLIENT_SECRET" $v.databricks.clientSecret
  "DATABRICKS_TOKEN" $v.databricks.token "OTEL_EXPORTER_OTLP_HEADERS" $v.otlp.headers }}
{{- range $v.extraEnv }}{{ $_ := unset $plain .name }}{{ end -}}
- name: AUDIT_SHARD
  valueFrom:
    fieldRef: {fieldPath: metadata.name}
{{- range $name, $value := $plain }}
{{- if $value }}
- name: {{ $name }}
  value: {{ quote $value }}
{{- end }}
{{- end }}
{{- range $name, $reference := $secret }}
{{- if $reference.name }}
- name: {{ $name }}
  valueFrom:
    secretKeyRef: {{ toJson $reference }}
{{- end }}
{{- end }}
{{- with $v.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "audit.goMemLimit" -}}
{{- $limit := dig "limits" "memory" "" (default (dict) .Values.resources) | toString }}
{{- $unit := get (dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824) (regexFind "[A-Za-z]*$" $limit) }}
{{- if .Values.goMemLimit }}
{{- .Values.goMemLimit }}
{{- else if and $limit $unit }}
{{- divf (mulf (regexReplaceAll "[A-Za-z]*$" $limit "" | float64) $unit 0.8) 1048576 | int }}MiB
{{- end }}
{{- end }}

{{/* Secrets that are mounted, by their folder below /etc. */}}
{{- define "audit.secretFiles" -}}
{{- range $folder, $reference := dict "pseudonyms" .Values.pseudonymKey "web" .Values.webConfig "gcp" .Values.gcp.credentials }}
{{- with $reference.name }}
{{ $folder }}: {{ quote . }}
{{- end }}
{{- end }}
{{- end }}
