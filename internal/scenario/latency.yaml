name: latency
input: {time: time}
layers:
  - name: latency
    key: service
    axes: [{field: ms, min: 0, max: 500, cells: 250, boundary: reflect-min}]
    bandwidth: 6
    step: 0.002
    cesaro: {from: 1000}
    constraints: {mass: 1}
