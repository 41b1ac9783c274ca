{{- if .Values.dashboards.enabled }}
{{- range $path, $_ := .Files.Glob "files/*.json" }}
---
apiVersion: v1
kind: ConfigMap
{{ include "audit.metadata" (merge (dict "root" $ "suffix" (base $path | trimSuffix ".json")) $.Values.dashboards) }}
data:
  databricks-audit-{{ base $path }}: |
    {{- $.Files.Get $path | trim | nindent 4 }}
{{- end }}
{{- end }}
