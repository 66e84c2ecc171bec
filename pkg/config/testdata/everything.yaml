# Every setting, none at its default.
name: everything
broker: kafka://one:9092,[::1]:9093
partitions: 4
replicas: 2
snapshot_interval: 250ms
checkpoint_interval: 1m30s
lease: 10s
security:
  tls: {ca_file: ca.pem, cert_file: me.pem, key_file: me.key, server_name: kafka.example}
  mechanism: SCRAM-SHA-512
  user: maps
  password: {file: password}
input:
  topic: rides_v2
  time: [day, clock]
  time_format: "%d.%m.%Y %H:%M"
  timezone: Europe/Kyiv
  decimal: comma
  max_future: 1.5h
  start: latest
layers:
  - name: demand
    map: {lon: x, lat: y, zoom: 11, skip_zero: true}
    weight: riders
    kernel: quartic
    bandwidth: 200m
    half_life: 2d
    tile: 32
    max_keys: 10
    max_memory: 64MiB
    constraints:
      regions:
        - {geojson: lake.geojson, outside: true, max: 5}
  - name: wind
    map: {point: geometry}
    values: [u, v]
    bandwidth: 50km
    half_life: never
    constraints:
      min: [-30, -20]
      max: 30
      norm: 40
      simplex: 2
      linear:
        - {coefficients: [1, -1], min: -3, max: 3}
        - {coefficients: [1, 1], equals: 2}
  - name: latency
    key: service
    axes:
      - {field: ms, min: 0, max: 100, cells: 10, boundary: reflect-min}
      - {field: load, min: -1, max: 1, cells: 8}
    bandwidth: [20, 1]
    step: {scale: 2, power: 0.5, floor: 0.001}
    shrink: {power: 0.2, floor: 0.75}
    batch: 5
    initial: 0.01
    cesaro: {from: 1000}
    constraints:
      mass: 1
      decreasing: [ms]
      convex: [ms]
      increasing: [load]
      concave: [load]
      regions:
        - {box: {ms: [0, 10]}, min: 0.001}
