# The pipeline that the examples share.
name: rides
input:
  time: time
  time_format: unix
layers:
  - name: demand
    map: {lon: lon, lat: lat}
    bandwidth: 200m
    half_life: 10m
