# single: one pod, with SQLite on a volume. replicas: several pods that share PostgreSQL.
mode: single

image:
  # Build deploy/Dockerfile, and push it where the cluster can pull it.
  repository: equipoise
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

auth:
  # A Secret whose entry `keys` has lines of TENANT=KEY.
  secret: equipoise-keys
  # Run without keys, so that whoever can connect can read any session.
  allowAnonymous: false

# For the mode single. The claim is kept when the release is uninstalled.
persistence:
  size: 10Gi
  storageClass: ""
  existingClaim: ""

# For the mode replicas.
replicas: 3
postgres:
  # A Secret whose entry `url` is postgres://USER:PASSWORD@HOST/DATABASE.
  secret: equipoise-postgres
  # The port that the network policy opens.
  port: 5432

tls:
  # A Secret with tls.crt and tls.key, and for replicas or mutual TLS also ca.crt. Empty for no TLS.
  secret: ""
  # Require a certificate from ca.crt of every client. Replicas then present tls.crt to each other.
  mutual: false
  # A name in tls.crt, which replicas expect of each other. NAME.NAMESPACE.svc of the Service if empty.
  name: ""

# Any other settings of `equipoise serve`. Keep max_memory about 2Gi below the memory limit. With several
# tenants, set max_tenant_sessions, max_tenant_memory and max_tenant_streams.
settings:
  max_memory: 2GiB
  log_format: json

# The server gets all but five of these seconds to hand over its sessions.
terminationGracePeriodSeconds: 30

resources:
  requests:
    cpu: 500m
    memory: 4Gi
  limits:
    memory: 4Gi

# Listen on IPv6 as well as IPv4, for a cluster with IPv6 or both.
ipv6: false

service:
  type: ClusterIP
  port: 7420
  annotations: {}

ingress:
  enabled: false
  # The chart sets the annotations that ingress-nginx needs for long gRPC streams. The page is at https://HOST/.
  className: nginx
  host: ""
  # The ingress's own certificate. gRPC through an ingress needs one.
  tlsSecret: ""
  annotations: {}

networkPolicy:
  enabled: true
  # Who may reach the gRPC port, as peers of a NetworkPolicy. Anyone if empty.
  clients: []
  # Who may read the metrics, which name all tenants' sessions and agents. No one if empty.
  scrapers:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring

# For the Prometheus Operator. The labels are those by which your Prometheus selects them.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
# The alerts of files/alerts.yaml.
prometheusRule:
  enabled: false
  labels: {}

# Added to the server's container and pod, for instance for the database's certificate authority.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

podAnnotations: {}
nodeSelector: {}
tolerations: []
