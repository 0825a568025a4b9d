global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files:
  - alerts.yaml
scrape_configs:
  # One job for each network: the dashboard and the alerts tell networks apart by it.
  - job_name: sfcd-metro
    static_configs:
      - targets: ["sfcd:9464"]
