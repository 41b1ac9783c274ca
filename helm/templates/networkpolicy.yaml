{{- with .Values.networkPolicy }}
{{- if .enabled -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "audit.metadata" (dict "root" $) }}
spec:
  podSelector:
    matchLabels:
      {{- include "audit.selectorLabels" $ | nindent 6 }}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  ingress:
    - ports: [{port: metrics, protocol: TCP}]
      {{- with .from }}
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: {{ include "audit.fullname" $ }}-test}
        {{- toYaml . | nindent 8 }}
      {{- end }}
  {{- with .egress }}
  egress:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
