# The cars behind would go faster than the one in front. The gap has relative degree 3.
time_limit: 60
safety:
  distance: 1.0
  functions: [{type: "platoon.py:gap", robots: [[first, second], [second, third]]}]
defaults: {model: "platoon.py:car", goal_tolerance: 0.3}
robots:
  - {name: first, start: [12, 0, 0], goal: [42], speed: 1.0, valuation: {base: 50}}
  - {name: second, start: [6, 0, 0], goal: [36], speed: 1.5}
  - {name: third, start: [0, 0, 0], goal: [30], speed: 2.0}
