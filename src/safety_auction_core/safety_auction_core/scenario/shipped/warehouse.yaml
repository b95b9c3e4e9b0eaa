# Carts fetch from the racks while a tug crosses the hall, and one robot goes to charge.
version: 1
step: 0.05
time_limit: 200
map: maps/warehouse.yaml
safety: {distance: 0.44}
defaults:
  speed: 0.5
  goal_tolerance: 0.1
  limits: {speed: 0.6, wheel_base: 0.29, turn_rate: 1.8, acceleration: 1.0}
robots:
  - {name: cart1, start: [1, 1.5, 0], via: [[7, 5.1]], goal: [13, 1.6, -1.57]}
  - {name: cart2, start: [1, 4.5, 0], via: [[14, 7.8]], goal: [7, 1.6, -1.57]}
  - {name: cart3, start: [18.8, 9, 3.14], via: [[13, 5.1]], goal: [1, 7]}
  - {name: cart4, start: [10.5, 1, 1.57], via: [[6, 7.8]], goal: [1.5, 10.5]}
  - {name: runner, start: [18, 3.5, 3.14], goal: [5, 10.8], valuation: {base: 8}}
  - {name: charging, start: [5, 2.2, 0], goal: [10.5, 11.35, 1.57], pinned: true}
  - name: tug
    footprint: [[0.45, 0.3], [0.45, -0.3], [-0.45, -0.3], [-0.45, 0.3]]
    speed: 0.4
    start: [18.5, 10.7, 3.14]
    goal: [3.6, 1.3]
