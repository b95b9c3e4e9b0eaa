time_limit: null
safety: {distance: 0.4}
robots:
  - {name: left, start: [0, 0, 0]}
  - {name: joined, start: [2, 0, 0], present: false}
  - {name: sent, start: [0, 3, 0], goal: [2, 3]}
