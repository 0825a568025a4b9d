image:
  # No image is published. Build the Dockerfile, push it, and name it here.
  repository: sfcd
  # The chart's appVersion by default. Quote one such as 1.10 or 2.0, which YAML takes for a number.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Each gets a Deployment of its own. Besides `name`, an entry has:
#   scenario            the text of the scenario, as from --set-file 'networks[0].scenario=metro.yaml'
#   files               the files that it refers to, by name
#   existingConfigMap   in place of those two: a ConfigMap of yours, with the scenario under `scenarioKey`
#   scenarioVolume      or the source of any volume that has it there, such as {persistentVolumeClaim: {claimName: nets}}
#   settings, replicas, resources, grant   over those below
networks:
  - name: example
    # Keep this for a network of your own: a sync from a failed inventory query then releases nothing.
    settings: {sync_max_released: 10}
    scenario: |
      version: 1
      name: example
      network:
        nodes:
          - {id: gw1, role: gateway}
          - {id: e1, role: edge, resources: {cpu: 32}}
        links:
          - {a: gw1, b: e1, bandwidth_mbps: 10000, delay_us: 10}
      chains:
        web:
          functions: {firewall: {resources: {cpu: 2}}}
          links: [{from: gateway, to: firewall, bandwidth_mbps: 20}]
      demand:
        - {chain: web, gateway: gw1, count: 8}

# One leads, and the rest stand by.
replicas: 2

# Any of sfcd's settings but passwords, such as {schedule: "0 3 * * *", timezone: Europe/Berlin}.
settings: {}

kafka:
  brokers: kafka:9092
  tls:
    enabled: false
    # Secrets of yours: one with the authority under `caKey`, and a kubernetes.io/tls one for mutual TLS.
    caSecret: ""
    caKey: ca.crt
    clientSecret: ""
  sasl:
    # PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.
    mechanism: ""
    username: ""
    passwordSecret: ""
    passwordKey: password

# sfcd grant, for a VNF manager: one pod for each network, behind the Service RELEASE-NETWORK-grant at port 9465.
grant:
  enabled: false
  # The source of a volume that holds the VNF packages, such as {persistentVolumeClaim: {claimName: packages}}.
  packages: {}
  # The VNF manager's OAuth2 credentials here: its id, and a Secret of yours with its secret under `secretKey`.
  clientId: ""
  clientSecret: ""
  secretKey: secret
  # A kubernetes.io/tls Secret, which turns TLS on.
  tlsSecret: ""
  # How the VNF manager reaches it, if not by that Service's name.
  url: ""
  # The VNF manager's LCM API, and sfcd's OAuth2 credentials there. The authority is under ca.crt.
  vnfm:
    url: ""
    tokenUrl: ""
    clientId: ""
    clientSecret: ""
    secretKey: secret
    caSecret: ""
  # The claim for its record of what runs where. It outlives the pod and the release. It can grow, but not shrink.
  journal:
    size: 1Gi
    storageClass: ""
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}

# sfcd kube, which places this cluster's pods. A cluster has one. See docs/kubernetes-install.md.
kube:
  enabled: false
  # The network whose servers are this cluster's Nodes, if there are several.
  network: ""
  # One leads, and the rest stand by.
  replicas: 2
  # Gates new pods in each namespace that is labelled sfcd.io/managed=true, if the cluster has MutatingAdmissionPolicy.
  admission:
    enabled: true
  # The definition of ServiceChain. It outlives the release, since deleting it would delete every chain.
  definition:
    enabled: true
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}

# A replan runs beside the daemon, and takes a second core if there is one.
resources:
  requests: {cpu: 500m, memory: 512Mi}
  limits: {memory: 2Gi}

podAnnotations: {}
nodeSelector: {}
tolerations: []
# By default, a network's processes prefer different nodes.
affinity: {}

disruptionBudget:
  enabled: true
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
