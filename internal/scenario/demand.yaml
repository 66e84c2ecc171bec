name: demand
input: {time: time}
layers:
  - name: demand
    map: {lon: lon, lat: lat}
    bandwidth: 800m
    half_life: 1s
