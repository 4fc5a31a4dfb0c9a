apiVersion: 1
providers:
  - name: Multispan
    type: file
    options:
      path: /etc/grafana/dashboards
