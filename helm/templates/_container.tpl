{{- define "audit.args" -}}
{{- $v := .Values }}
{{- $flags := dict "web.listen-address" (printf ":%d" (int $v.service.port)) "outbox-size" $v.outboxSize }}
{{- if $v.webConfig.name }}{{ $_ := set $flags "web.config.file" (printf "/etc/web/%s" $v.webConfig.key) }}{{ end }}
{{- if $v.demo.enabled -}}
- demo
{{- else -}}
{{- $flags = merge $flags (dict "state-dir" "/var/lib/audit" "shards" (toString $v.shards) "since" $v.since "horizon" $v.horizon) -}}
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

{{/* Most settings are variables, so that check, events and report, run inside the pod, use the same. */}}
{{- define "audit.env" -}}
{{- $v := .Values }}
{{- $plain := dict "AUDIT_SOURCE" (join "\n" $v.sources) "AUDIT_CONFIG" "/etc/audit/config.yaml" "AUDIT_LOG_PARAMS" $v.logParams
  "AUDIT_POLL_INTERVAL" $v.pollInterval "AUDIT_ENCODING" $v.encoding "AUDIT_TABLE_LATE_LIMIT" $v.tableLateLimit
  "AUDIT_LOG_SINCE" $v.logSince "AUDIT_LOG_MAX_AGE" $v.logMaxAge "AUDIT_OUTBOX_PARKED_SIZE" $v.outboxParkedSize
  "AUDIT_ALERTMANAGER_URL" (join "\n" ($v.alertmanager).urls) "AUDIT_ALERT_SEVERITY" ($v.alertmanager).severity
  "AUDIT_ALERT_LABEL" (include "audit.alertLabels" .)
  "AUDIT_ARCHIVE" ($v.archive).url "AUDIT_ARCHIVE_INTERVAL" ($v.archive).interval
  "AUDIT_ARCHIVE_QUEUE_SIZE" (and ($v.archive).url ($v.archive).queueSize)
  "DATABRICKS_WORKSPACE_ID" $v.databricks.workspaceId
  "KAFKA_SASL_MECHANISM" (($v.kafka).sasl).mechanism "KAFKA_SASL_USERNAME" (($v.kafka).sasl).username
  "AUDIT_AWS_ROLE_ARN" $v.aws.roleArn "AUDIT_AWS_EXTERNAL_ID" $v.aws.externalId
  "AWS_REGION" $v.aws.region "AWS_ENDPOINT_URL_S3" $v.aws.endpoint "DATABRICKS_CLIENT_ID" $v.databricks.clientId
  "OTEL_EXPORTER_OTLP_ENDPOINT" $v.otlp.endpoint "OTEL_EXPORTER_OTLP_PROTOCOL" $v.otlp.protocol
  "OTEL_METRICS_EXPORTER" (ternary "otlp" "" $v.otlp.metrics) "GOMEMLIMIT" (include "audit.goMemLimit" .) }}
{{- range $folder, $file := include "audit.secretFiles" . | fromYaml }}
{{- if and $file.variable $file.key }}{{ $_ := set $plain $file.variable (printf "/etc/%s/%s" $folder $file.key) }}{{ end }}
{{- end }}
{{- with ($v.kafka).tls }}
{{- if not .enabled }}{{ $_ := set $plain "KAFKA_TLS" "false" }}{{ end }}
{{- if .clientCertificate }}
{{- $_ := set $plain "KAFKA_TLS_CERT_FILE" "/etc/kafka/tls.crt" }}
{{- $_ := set $plain "KAFKA_TLS_KEY_FILE" "/etc/kafka/tls.key" }}
{{- end }}
{{- end }}
{{- if ($v.databricks.oidc).enabled }}
{{- $_ := set $plain "DATABRICKS_AUTH_TYPE" "file-oidc" }}
{{- $_ := set $plain "DATABRICKS_OIDC_TOKEN_FILEPATH" "/var/run/secrets/databricks/token" }}
{{- end }}
{{- $secret := dict "AWS_ACCESS_KEY_ID" $v.aws.accessKeyId "AWS_SECRET_ACCESS_KEY" $v.aws.secretAccessKey
  "AZURE_STORAGE_CONNECTION_STRING" $v.azure.connectionString "DATABRICKS_CLIENT_SECRET" $v.databricks.clientSecret
  "DATABRICKS_TOKEN" $v.databricks.token "OTEL_EXPORTER_OTLP_HEADERS" $v.otlp.headers
  "EVENTHUBS_CONNECTION_STRING" ($v.eventHubs).connectionString "KAFKA_SASL_PASSWORD" (($v.kafka).sasl).password }}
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
{{- if ($reference).name }}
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

{{/* The Secrets that are mounted, by their folder below /etc, each with the variable that names its file. */}}
{{- define "audit.secretFiles" -}}
{{- $v := .Values }}
{{- $kafka := default (dict) ($v.kafka).tls }}
{{- range list
  (dict "folder" "kafka" "secret" (dict "name" $kafka.secretName "key" $kafka.caKey) "variable" "KAFKA_TLS_CA_FILE")
  (dict "folder" "pseudonyms" "secret" $v.pseudonymKey "variable" "AUDIT_PSEUDONYM_KEY_FILE")
  (dict "folder" "web" "secret" $v.webConfig)
  (dict "folder" "gcp" "secret" $v.gcp.credentials "variable" "GOOGLE_APPLICATION_CREDENTIALS")
  (dict "folder" "alertmanager" "secret" ($v.alertmanager).httpConfig "variable" "AUDIT_ALERTMANAGER_CONFIG_FILE") }}
{{- if (.secret).name }}
{{ .folder }}: {{ dict "name" .secret.name "key" .secret.key "variable" .variable | toJson }}
{{- end }}
{{- end }}
{{- end }}
