apiVersion: apps/v1
kind: Deployment
metadata:
  name: driftmap-worker
  labels:
    app.kubernetes.io/component: worker
spec:
  # No replicas: the ScaledObject owns the count.
  # A worker with a config that contradicts the stored state stops once it is given partitions.
  # It must not count as available before then.
  minReadySeconds: 30
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
    spec:
      # On SIGTERM a worker checkpoints and hands over, which takes at most the config's lease.
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/component: worker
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
        - name: worker
          image: driftmap
          command: [worker]
          args:
            - --config=/etc/driftmap/config/pipeline.yaml
            - --http=:9464
            - --log-format=json
          env:
            # Makes the garbage collector work harder before the memory limit is reached.
            - {name: GOMEMLIMIT, value: 1750MiB}
          ports:
            - {name: http, containerPort: 9464}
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
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/driftmap/config, readOnly: true}
            - {name: broker, mountPath: /etc/driftmap/broker, readOnly: true}
      volumes:
        - name: config
          configMap: {name: driftmap-config}
        - name: broker
          # Optional, for a broker without credentials. If the config names a missing file, the pod stops and says so.
          secret: {secretName: driftmap-broker, optional: true, defaultMode: 0440}
---
apiVersion: v1
kind: Service
metadata:
  name: driftmap-worker
  labels:
    app.kubernetes.io/component: worker
spec:
  # Only for scraping: workers meet through the broker.
  clusterIP: None
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 9464, targetPort: http}
  selector:
    app.kubernetes.io/component: worker
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: driftmap-worker
spec:
  maxUnavailable: 1
  # While the broker is down no worker is ready, and that must not block draining a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
