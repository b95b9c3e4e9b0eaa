safety:
  distance: 0.15
  functions: [{type: "own.py:leash", robots: [[ada, bob]]}]
defaults:
  {model: "own.py:puck", valuation: {type: "own.py:worth"}, controller: {type: "own.py:homing"}}
robots:
  - {name: ada, start: [0, 0], goal: [0, 0.2]}
  - {name: bob, start: [1, 0], goal: [1, 0.2]}
