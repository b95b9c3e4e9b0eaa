version: 1
safety: {distance: 0.15, gains: [1.5, 1.5], sharpness: 300.0, links: [{robots: [ada, bob], range: 2.0}], zones: [{center: [1.3, -0.7], radius: 0.05, velocity: [0.0, 0.01]}], delay: 0.2, pose_error: 0.003, heading_error: 0.003}
step: 0.1
time_limit: 30.0
frame: lab
arena: {min: [-1.6, -1.0], max: [1.6, 1.0]}
obstacles: [{min: [1.2, 0.6], max: [1.4, 0.8]}, {center: [-1.3, -0.7], radius: 0.1}]
karma: {ledger: "/tmp/fleet.zag/karma.json"}
look_ahead: {}
simulation: {seed: 1, delay: 0.1, pose_age: 0.1, pose_noise: 0.001, heading_noise: 0.001}
defaults: {limits: {turn_rate: 3.0, acceleration: 1.0}, valuation: null}
robots:
  - {name: ada, start: [-0.25, 0.0, 0.0], goal: [0.3, 0.0], via: [[0.2, 0.0]], topics: {pose: pose, pose_type: PoseStamped, origin: [0.0, 0.0, 0.0], frame: lab, command_type: Twist, nominal_type: TwistStamped}}
  - {name: bob, start: [0.25, 0.0, 3.14], goal: [-0.3, 0.0]}
