apiVersion: apps/v1
kind: Deployment
metadata:
  name: driftmap-viewer
  labels:
    app.kubernetes.io/component: viewer
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/component: viewer
  template:
    metadata:
      labels:
        app.kubernetes.io/component: viewer
    spec:
      automountServiceAccountToken: false
      # Service links would add DRIFTMAP_* variables, which the commands read as flags.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: viewer
          image: driftmap
          command: [driftmap, view]
          args:
            - --config=/etc/driftmap/config/pipeline.yaml
            - --http=:8080
            - --token-file=/etc/driftmap/viewer/token
            - --log-format=json
          env:
            # Makes the garbage collector work harder before the memory limit is reached.
            - {name: GOMEMLIMIT, value: 1750MiB}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/driftmap/config, readOnly: true}
            - {name: broker, mountPath: /etc/driftmap/broker, readOnly: true}
            - {name: viewer, mountPath: /etc/driftmap/viewer, readOnly: true}
      volumes:
        - name: config
          configMap: {name: driftmap-config}
        - name: broker
          # Optional, for a broker without credentials. If the config names a missing file, the pod stops and says so.
          secret: {secretName: driftmap-broker, optional: true, defaultMode: 0440}
        - name: viewer
          secret: {secretName: driftmap-viewer, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: driftmap-viewer
  labels:
    app.kubernetes.io/component: viewer
spec:
  ports:
    - {name: http, port: 8080, targetPort: http}
  selector:
    app.kubernetes.io/component: viewer
