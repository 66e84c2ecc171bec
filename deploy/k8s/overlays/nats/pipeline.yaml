# scaling.yaml repeats the name, the broker and the partitions.
name: rides
broker: nats://nats.nats.svc:4222
partitions: 8
lease: 8s
security:
  tls: {ca_file: /etc/driftmap/broker/ca.pem}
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
