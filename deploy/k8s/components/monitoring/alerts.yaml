apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: driftmap
spec:
  groups:
    - name: driftmap
      rules:
        - alert: DriftmapNoWorkers
          expr: absent(driftmap_build_info{namespace="driftmap"})
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: No worker is running.
            description: A worker that stops by itself logs the cause and the way out as its last line.
        - alert: DriftmapPartitionsUnowned
          # 8 is the config's partitions.
          expr: sum by (namespace) (driftmap_partitions{stage="tiles"}) < 8
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: Only {{ $value }} tile partitions have an owner, so part of each surface is frozen.
            description: Run `driftmap status`, and read the workers' logs.
        - alert: DriftmapBrokerUnreachable
          expr: driftmap_broker_up == 0
          for: 3m
          labels: {severity: critical}
          annotations:
            summary: "{{ $labels.pod }} cannot reach the broker."
            description: It keeps trying, and resumes from its checkpoint.
        - alert: DriftmapFallingBehind
          expr: |
            sum by (namespace, stage) (min_over_time(driftmap_lag_messages[2m])) > 1000
            and
            sum by (namespace, stage) (deriv(driftmap_lag_messages[10m])) > 0
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The {{ $labels.stage }} stage is {{ $value }} messages behind, and losing ground.
            description: Add workers or partitions before retention removes unread messages.
        - alert: DriftmapCheckpointsStale
          expr: max by (namespace, stage) (driftmap_checkpoint_age_seconds) > 120
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: The {{ $labels.stage }} stage has work that has not been saved for two minutes.
            description: Check the broker's storage, and the permissions on the checkpoint topic.
        - alert: DriftmapSnapshotsStale
          expr: max by (namespace) (driftmap_snapshot_age_seconds) > 30
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Subscribers see a surface that is over 30 seconds behind the workers'.
            description: Check the broker's storage, and the permissions on the snapshot topic.
        - alert: DriftmapCheckpointDamaged
          expr: |
            driftmap_checkpoint_fallbacks_total > 0
            unless
            driftmap_checkpoint_fallbacks_total == driftmap_checkpoint_fallbacks_total offset 1h
          labels: {severity: warning}
          annotations:
            summary: "{{ $labels.pod }} found a damaged checkpoint, and used the one before."
            description: Nothing was lost, but the broker's disks need a look.
        - alert: DriftmapRejectingInput
          expr: |
            sum by (namespace, layer) (rate(driftmap_observations_rejected_total[5m]))
            > 0.25 * sum by (namespace, layer) (rate(driftmap_observations_accepted_total[5m]))
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: Layer {{ $labels.layer }} rejects more than one record in five.
            description: "`driftmap status` shows the latest dead letters with their reasons."
        - alert: DriftmapLayerFull
          expr: sum by (namespace, layer, reason) (rate(driftmap_observations_rejected_total{reason=~"key_limit|memory_limit"}[5m])) > 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Layer {{ $labels.layer }} rejects good records at its {{ $labels.reason }}.
            description: Raise its max_keys or max_memory, and the pods' memory with it.
        - alert: DriftmapNoRecentEvents
          expr: time() - max by (namespace, layer) (driftmap_event_time_seconds > 0) > 1800
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: The newest event in layer {{ $labels.layer }} is over half an hour old.
            description: Its producers have stopped, or their clocks or input.timezone are wrong.
        - alert: DriftmapLosingPartitions
          expr: sum by (namespace) (increase(driftmap_rebalances_total{event="lost"}[30m])) > 16
          labels: {severity: warning}
          annotations:
            summary: Workers keep losing partitions without handing them over.
            description: They are starved of CPU or cut off from the broker for longer than the lease.
