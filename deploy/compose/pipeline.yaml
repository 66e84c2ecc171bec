name: demand
broker: nats://nats:4222
input:
  time: time
layers:
  - name: demand
    map: {lon: lon, lat: lat}
    bandwidth: 700m
    half_life: 2s
