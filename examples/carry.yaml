# One safety function over three robots of unequal speed.
safety:
  distance: 0.15
  functions: [{type: "carry.py:sheet"}]
defaults: {model: single_integrator, valuation: {type: "carry.py:worth"}}
robots:
  - {name: quick, start: [-1.0, 0.2], goal: [1.0, 0.2], speed: 0.18}
  - {name: steady, start: [-0.7, 0.0], goal: [1.3, 0.0], speed: 0.12}
  - {name: slow, start: [-1.0, -0.2], goal: [1.0, -0.2], speed: 0.06}
