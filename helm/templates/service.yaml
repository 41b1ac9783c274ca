apiVersion: v1
kind: Service
{{ include "audit.metadata" (dict "root" . "labels" .Values.service.labels "annotations" .Values.service.annotations) }}
spec:
  # Headless: each shard has its own counts, so each must be scraped.
  clusterIP: None
  selector:
    {{- include "audit.selectorLabels" . | nindent 4 }}
  ports:
    - {name: metrics, port: {{ .Values.service.port }}, targetPort: metrics}
