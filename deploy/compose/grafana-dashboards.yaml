apiVersion: 1
providers:
  - name: databricks-audit
    type: file
    folder: Databricks audit
    options: {path: /dashboards}
