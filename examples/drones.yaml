# Six drones swap places along the three axes, all through one point.
time_limit: 40
safety: {distance: 0.5}
defaults: {model: "drones.py:drone", speed: 1.0, goal_tolerance: 0.1}
robots:
  - {name: east, start: [3, 0, 4, 0, 0, 0], goal: [-3, 0, 4], valuation: {base: 16}}
  - {name: west, start: [-3, 0, 4, 0, 0, 0], goal: [3, 0, 4]}
  - {name: north, start: [0, 3, 4, 0, 0, 0], goal: [0, -3, 4]}
  - {name: south, start: [0, -3, 4, 0, 0, 0], goal: [0, 3, 4]}
  - {name: high, start: [0, 0, 7, 0, 0, 0], goal: [0, 0, 1]}
  - {name: low, start: [0, 0, 1, 0, 0, 0], goal: [0, 0, 7]}
