apiVersion: 1
providers:
  - name: sfcd
    type: file
    options: {path: /etc/grafana/dashboards}
