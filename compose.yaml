# A whole system to look at: docker compose up --build
# Grafana is at http://localhost:3000 and the status page at http://localhost:9464. Nothing here is secured.
name: sfcd

x-sfcd: &sfcd
  build: .
  restart: unless-stopped
  read_only: true
  environment:
    SFCD_BUS: kafka://kafka:9092
  volumes:
    - ./sfcd/examples:/scenarios:ro
  depends_on:
    - kafka

services:
  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0

  sfcd:
    <<: *sfcd
    command: [serve, /scenarios/metro.yaml]
    stop_grace_period: 15s
    ports:
      - 127.0.0.1:9464:9464

  # Over what the network holds, so that there are rejections and advice to see. The sync frees an earlier run's chains.
  traffic:
    <<: *sfcd
    init: true
    entrypoint: [sh, -c]
    command:
      - >-
        { echo '{"type": "sync", "live": []}'; sfcd traffic /scenarios/metro.yaml --live --load 1.8; }
        | sfcd send --network metro

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./config/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/sfcd/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sfcd.json
    volumes:
      - ./config/grafana/datasource.yaml:/etc/grafana/provisioning/datasources/sfcd.yaml:ro
      - ./config/grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/sfcd.yaml:ro
      - ./helm/sfcd/files/dashboard.json:/etc/grafana/dashboards/sfcd.json:ro
    ports:
      - 127.0.0.1:3000:3000
