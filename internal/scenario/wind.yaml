name: wind
input: {time: time}
layers:
  - name: wind
    map: {lon: lon, lat: lat}
    values: [u, v]
    bandwidth: 120km
    half_life: 1s
    constraints: {norm: 25}
