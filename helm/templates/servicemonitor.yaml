{{- with .Values.serviceMonitor }}
{{- if .enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "audit.metadata" (dict "root" $ "labels" .labels) }}
spec:
  selector:
    matchLabels:
      {{- include "audit.selectorLabels" $ | nindent 6 }}
  endpoints:
    - port: metrics
      path: /metrics
      honorLabels: {{ .honorLabels }}
      {{- range $field, $value := pick . "interval" "scrapeTimeout" "scheme" "tlsConfig" "basicAuth" "metricRelabelings" }}
      {{- with $value }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      relabelings:
        # A pod's name outlives its address, so a series goes on through a restart and increase() misses nothing.
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_name], targetLabel: instance}
        {{- with .relabelings }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
