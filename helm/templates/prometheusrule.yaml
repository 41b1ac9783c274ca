{{- with .Values.prometheusRule }}
{{- if .enabled -}}
{{- $disabled := .disabled -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "audit.metadata" (dict "root" $ "labels" .labels) }}
spec:
  groups:
    {{- range ($.Files.Get "files/rules.yaml" | fromYaml).groups }}
    - name: {{ .name }}
      rules:
        {{- range .rules }}
        {{- if not (has .alert $disabled) }}
        {{- list . | toYaml | nindent 8 }}
        {{- end }}
        {{- end }}
    {{- end }}
{{- end }}
{{- end }}
