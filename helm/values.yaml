# Where the audit logs are. At least one is needed, unless demo.enabled is set.
sources: []
#  - s3://my-bucket/audit-logs
#  - gs://my-bucket/audit-logs
#  - azblob://mystorageaccount
#  - databricks://dbc-1234.cloud.databricks.com/5f0c7a9e21d4b863
#  - eventhubs://my-namespace/my-hub
#  - kafka://broker.example.com:9093/databricks-audit

# Serve a simulated account instead of sources.
demo:
  enabled: false

# Pods that divide the reading among them. One is enough for almost every account.
# With more than one, the detection rules that compare an actor with its past are off.
# An upgrade cannot change this number: see docs/kubernetes.md.
shards: 1

# The flags of the same names. Empty means the exporter's default.
since: ""
horizon: ""
pollInterval: ""
encoding: ""
tableLateLimit: ""
logParams: ""
logSince: ""
logMaxAge: ""
outboxSize: ""
outboxParkedSize: ""
extraArgs: []

# Send each finding straight to Alertmanager, with who did what. The PrometheusRule then leaves out
# its own alerts on those findings, so that nobody is paged twice.
alertmanager:
  # One URL for each member of the Alertmanager cluster, because members do not pass alerts on to each other.
  urls: []
  #  - http://alertmanager-main-0.alertmanager-operated.monitoring:9093
  # The least severity that is sent. Empty means high.
  severity: ""
  # Labels for every alert, for routing. namespace is the release's, unless you set it here; "" leaves it out.
  labels: {}
  # A Prometheus HTTP client file with TLS and authentication. The whole Secret is mounted at /etc/alertmanager.
  httpConfig: {name: "", key: http.yaml}

# Keep the audit tables as Parquet. The commands in the alerts then read from there.
archive:
  # An s3://, gs:// or azblob:// address, or a folder from extraVolumeMounts that all shards share.
  url: ""
  interval: ""
  # Rows wait on the state's volume while the archive is down. Raise this together with persistence.size.
  queueSize: 2GiB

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
# Labels for every object. kube-prometheus-stack sees the ServiceMonitor and the PrometheusRule only if they have
# the label release, set to the name of its own Helm release.
commonLabels: {}
# More objects to install, as maps or as text. They may use templates.
extraObjects: []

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
  # For a host that several workspaces share.
  workspaceId: ""
  # Log in as clientId with the pod's own Kubernetes token, and no secret. The audience is the federation policy's.
  oidc: {enabled: false, audience: ""}
eventHubs:
  # Without it, the pod's Azure identity is used.
  connectionString: {name: "", key: connection-string}
kafka:
  tls:
    enabled: true
    # A Secret with the brokers' CA under caKey, and with tls.crt and tls.key if clientCertificate is set.
    secretName: ""
    # Empty means the system's CAs.
    caKey: ca.crt
    clientCertificate: false
  sasl:
    # PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.
    mechanism: ""
    username: ""
    password: {name: "", key: password}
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
  # A claim of your own, instead of one that the chart makes. It serves one shard.
  existingClaim: ""
  # What becomes of the chart's claims, as in {whenDeleted: Delete, whenScaled: Retain}. Kubernetes retains them by default.
  retentionPolicy: {}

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
  # Egress rules. Empty leaves egress alone; otherwise allow DNS, the sources and every output.
  egress: []

serviceMonitor:
  enabled: false
  labels: {}
  # Keep this at half of --new-series-hold or less.
  interval: 30s
  scrapeTimeout: 20s
  # Keep the exporter's service label instead of the Operator's. This also works where Prometheus overrides it, as on OpenShift.
  honorLabels: true
  # A scrape with more samples fails as a whole. 0 means no limit.
  sampleLimit: 0
  # Scrape native histograms beside the classic ones.
  nativeHistograms: false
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
  # Where your copy of docs/runbooks.md is. Each alert's runbook_url is this and an anchor.
  runbookUrl: https://github.com/databricks-audit-exporter/databricks-audit-exporter/blob/main/docs/runbooks.md
  # Watch only the job that this release's ServiceMonitor makes. Set it if one Prometheus scrapes several releases.
  thisReleaseOnly: false
  # Labels for every alert.
  alertLabels: {}
  # Changes to single alerts: enabled, threshold, for and labels. docs/runbooks.md says what each threshold means.
  alerts: {}
  #  DatabricksAuditSilence: {threshold: 43200, for: 30m, labels: {severity: critical}}
  #  DatabricksAuditNoUnityCatalogEvents: {enabled: false}

# ConfigMaps for Grafana's dashboard sidecar.
dashboards:
  enabled: false
  namespace: ""
  labels: {grafana_dashboard: "1"}
  annotations: {}

# For helm test.
testImage: docker.io/library/busybox:1.37
