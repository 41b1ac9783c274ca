apiVersion: v1
kind: ConfigMap
{{ include "audit.metadata" (dict "root" .) }}
data:
  config.yaml: |
    {{- toYaml .Values.config | nindent 4 }}
