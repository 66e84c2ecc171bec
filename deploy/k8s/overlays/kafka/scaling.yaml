apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: driftmap-worker
spec:
  scaleTargetRef:
    name: driftmap-worker
  minReplicaCount: 2
  maxReplicaCount: 8 # the tile log's partitions
  advanced:
    horizontalPodAutoscalerConfig:
      # Every change moves partitions, and lag rises while they load. So change slowly.
      behavior:
        scaleUp:
          stabilizationWindowSeconds: 60
          policies: [{type: Pods, value: 2, periodSeconds: 60}]
        scaleDown:
          stabilizationWindowSeconds: 600
          policies: [{type: Pods, value: 1, periodSeconds: 120}]
  # Offsets move at each checkpoint, so even a worker that keeps up shows five seconds of messages
  # as lag. docs/deployment.md says how to fit the threshold to your messages.
  triggers:
    - type: kafka
      metadata:
        bootstrapServers: kafka-bootstrap.kafka.svc:9093
        consumerGroup: driftmap.rides
        topic: rides.observations
        lagThreshold: "250000"
        offsetResetPolicy: earliest
        # Workers beyond the input's partitions are not idle: they own tiles.
        allowIdleConsumers: "true"
        sasl: scram_sha512
        tls: enable
      authenticationRef:
        name: driftmap-broker
    # The trigger above sees only routing. This one sees batches that wait for their tiles' owners.
    - type: prometheus
      metadata:
        serverAddress: http://prometheus-operated.monitoring.svc:9090
        query: sum(driftmap_lag_messages{namespace="driftmap", stage="tiles"})
        threshold: "200"
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: driftmap-broker
spec:
  secretTargetRef:
    - {parameter: username, name: driftmap-broker, key: username}
    - {parameter: password, name: driftmap-broker, key: password}
    - {parameter: ca, name: driftmap-broker, key: ca.pem}
