# Where the audit logs are. At least one is needed, unless demo.enabled is set.
sources: []
#  - s3://my-bucket/audit-logs
#  - gs://my-bucket/audit-logs
#  - azblob://mystorageaccount
#  - databricks://dbc-1234.cloud.databricks.com/5f0c7a9e21d4b863

# Serve a simulated account instead of sources.
demo:
  enabled: false

# Pods that divide the objects among them. The state records this number: see docs/kubernetes.md before changing it.
shards: 1

# The flags of the same names. Empty means the exporter's default.
since: ""
horizon: ""
pollInterval: ""
logParams: ""
outboxSize: ""
extraArgs: []

# The content of the config file: user_classes, ignore, metrics, detections.
config: {}

image:
  # No image is published. Build one with make image, push it, and name it here.
  repository: databricks-audit-exporter
  # Defaults to the chart's appVersion.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

nameOverride: ""
fullnameOverride: ""

# Secrets are only ever named. Each reference below is a Secret's name and a key in it.
aws:
  region: ""
  # For a store other than Amazon's.
  endpoint: ""
  # A role to assume, on top of the pod's own identity.
  roleArn: ""
  externalId: ""
  accessKeyId: {name: "", key: access-key-id}
  secretAccessKey: {name: "", key: secret-access-key}
azure:
  connectionString: {name: "", key: connection-string}
gcp:
  # A credentials file, where there is no workload identity.
  credentials: {name: "", key: credentials.json}
databricks:
  clientId: ""
  clientSecret: {name: "", key: client-secret}
  token: {name: "", key: token}
otlp:
  # Log records are sent when this is set, as in http://otel-collector:4318.
  endpoint: ""
  protocol: http/protobuf
  # As in OTEL_EXPORTER_OTLP_HEADERS.
  headers: {name: "", key: headers}
  # Push the metrics there too.
  metrics: false
pseudonymKey: {name: "", key: key}
# An exporter-toolkit file for TLS or basic authentication. The whole Secret is mounted at /etc/web.
webConfig: {name: "", key: web.yaml}

serviceAccount:
  create: true
  name: ""
  # For workload identity, one of:
  #   eks.amazonaws.com/role-arn: arn:aws:iam::123456789012:role/audit-reader
  #   iam.gke.io/gcp-service-account: audit-reader@my-project.iam.gserviceaccount.com
  #   azure.workload.identity/client-id: 00000000-0000-0000-0000-000000000000
  annotations: {}

persistence:
  # Without it, each new pod counts from zero and sends its log records again.
  enabled: true
  size: 5Gi
  storageClass: ""
  accessModes: [ReadWriteOnce]
  annotations: {}

service:
  port: 10120
  annotations: {}
  labels: {}

resources:
  requests: {cpu: 100m, memory: 192Mi}
  limits: {memory: 512Mi}
# GOMEMLIMIT. Empty means 80% of the memory limit.
goMemLimit: ""

# The port opens once the state has been checked, and the first pass comes after that.
startupProbe: {periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 120}
livenessProbe: {periodSeconds: 30, timeoutSeconds: 10, failureThreshold: 5}
readinessProbe: {periodSeconds: 10, timeoutSeconds: 10, failureThreshold: 3}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

podAnnotations: {}
# Azure's workload identity needs azure.workload.identity/use: "true".
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []
priorityClassName: ""
extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []

networkPolicy:
  enabled: false
  # Peers that may reach the port. Empty means any.
  from: []
  # Egress rules. Empty leaves egress alone; otherwise allow DNS, the sources and the OTLP endpoint.
  egress: []

serviceMonitor:
  enabled: false
  labels: {}
  # Keep this at half of --new-series-hold or less.
  interval: 30s
  scrapeTimeout: 20s
  # Without this, the Operator's own service label displaces the exporter's.
  honorLabels: true
  scheme: http
  tlsConfig: {}
  basicAuth: {}
  relabelings: []
  metricRelabelings: []

prometheusRule:
  enabled: false
  labels: {}
  # Names of alerts to leave out, such as DatabricksAuditNoUnityCatalogEvents.
  disabled: []

# ConfigMaps for Grafana's dashboard sidecar.
dashboards:
  enabled: false
  namespace: ""
  labels: {grafana_dashboard: "1"}
  annotations: {}

# For helm test.
testImage: docker.io/library/busybox:1.37
