# scaling.yaml repeats the name, the broker and the partitions.
name: rides
broker: kafka://kafka-bootstrap.kafka.svc:9093
partitions: 8
lease: 8s
security:
  tls: {ca_file: /etc/driftmap/broker/ca.pem}
  mechanism: scram-sha-512
  user: driftmap
  password: {file: /etc/driftmap/broker/password}
input:
  topic: rides.observations
  time: time
layers:
  - name: demand
    map: {lon: lon, lat: lat}
    bandwidth: 200m
    half_life: 1h
    max_memory: 512MiB
