apiVersion: 1
providers:
  - name: slicewise
    type: file
    options:
      path: /etc/grafana/dashboards
