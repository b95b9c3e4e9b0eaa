# Fourteen robots shuttle across the warehouse for a quarter of an hour. Some are more urgent.
version: 1
step: 0.05
time_limit: 1200
map: maps/warehouse.yaml
safety: {distance: 0.44}
defaults:
  speed: 0.8
  trips: 31
  goal_tolerance: 0.1
  limits: {speed: 1.0, wheel_base: 0.29, turn_rate: 2.5, acceleration: 1.5}
  valuation: {growth: 1}
robots:
  - {name: ash, start: [1.5, 5.1, 0], goal: [18.5, 5.1]}
  - {name: birch, start: [3.7, 11, -0.8], goal: [16.5, 1.6]}
  - {name: cedar, start: [1.5, 2.9, 0], goal: [14, 7.8]}
  - {name: elm, start: [7.7, 7.8, 3.14], goal: [11.7, 1]}
  - {name: fir, start: [5.8, 10.4, 0], goal: [14.5, 1.6], valuation: {base: 8}}
  - {name: hazel, start: [7.3, 1.7, 1.57], goal: [13, 10.8]}
  - {name: ivy, start: [18.5, 3, 3.14], goal: [1.3, 1.3]}
  - {name: larch, start: [18.5, 10.7, 3.14], goal: [4.5, 1.6], valuation: {base: 4}}
  - {name: maple, start: [6.3, 5.1, 0], goal: [18.8, 7]}
  - {name: oak, start: [15, 5.1, 3.14], goal: [1.3, 7]}
  - {name: pine, start: [1.5, 11, 0], goal: [16, 10.4]}
  - {name: rowan, start: [9.5, 1, 1.57], goal: [8.5, 10.8], valuation: {base: 2}}
  - {name: willow, start: [18.8, 9, 3.14], goal: [1.5, 9.1]}
  - {name: yew, start: [3.2, 3.3, 0], goal: [10.5, 11.2]}
