image:
  # No image is published. Build the Dockerfile, push it, and name it here.
  repository: sfcd
  # The chart's appVersion by default.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Each gets a Deployment of its own. Besides `name`, an entry has:
#   scenario            the text of the scenario, as from --set-file 'networks[0].scenario=metro.yaml'
#   files               the files that it refers to, by name
#   existingConfigMap   in place of those two: a ConfigMap of yours, with the scenario under `scenarioKey`
#   settings, replicas, resources   over those below
networks:
  - name: example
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
