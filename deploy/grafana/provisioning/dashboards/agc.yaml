apiVersion: 1
providers:
  - name: agc
    folder: agc
    type: file
    options:
      path: /etc/grafana/dashboards
