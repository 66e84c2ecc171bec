apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: driftmap-worker
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: driftmap
      app.kubernetes.io/component: worker
  endpoints:
    - {port: http, path: /metrics, interval: 15s}
