name: screen
input: {time: time}
layers:
  - name: screen
    axes:
      - {field: x, min: 0, max: 160, cells: 160}
      - {field: y, min: 0, max: 100, cells: 100}
    values: [brightness]
    bandwidth: 1.5
    step: 5
    cesaro: {from: 5000}
    constraints: {min: 0, max: 1}
