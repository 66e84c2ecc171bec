name: demand
input: {time: time}
layers:
  - name: demand
    map: {lon: lon, lat: lat, zoom: 9}
    bandwidth: 700m
    half_life: 1s
