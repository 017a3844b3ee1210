apiVersion: 1
providers:
  - name: strainwatch
    folder: strainwatch
    type: file
    options:
      path: /etc/grafana/dashboards
