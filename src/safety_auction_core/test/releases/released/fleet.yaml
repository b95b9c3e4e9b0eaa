# Every key of format version 1, but for the user's own maths, which own.yaml has.
version: 1
step: 0.1
time_limit: 30
frame: lab
arena: {min: [-1.6, -1], max: [1.6, 1]}
obstacles: [{min: [1.2, 0.6], max: [1.4, 0.8]}, {center: [-1.3, -0.7], radius: 0.1}]
safety:
  distance: 0.15
  constraint: pairwise
  gains: [1.5, 1.5]
  sharpness: 300
  links: [{robots: [ada, bob], range: 2}]
  zones: [{center: [1.3, -0.7], radius: 0.05, velocity: [0, 0.01]}]
  delay: 0.2
  pose_error: 0.003
  heading_error: 0.003
karma: {initial: 10, ledger: karma.json}
look_ahead: {horizon: 2}
simulation: {seed: 1, delay: 0.1, pose_age: 0.1, pose_noise: 0.001, heading_noise: 0.001}
defaults:
  model: differential_drive
  speed: 0.15
  limits: {speed: 0.2, wheel_base: 0.11, turn_rate: 3, acceleration: 1}
robots:
  - name: ada
    start: [-0.25, 0, 0]
    via: [[0.2, 0]]
    goal: [0.3, 0]
    trips: 1
    goal_tolerance: 0.05
    controller: {type: goal, gains: [0.5, 2.5, 2]}
    valuation: {type: exponential, base: 8, shape: 5, growth: 1, urgency: [2, 1], overstate: 1}
    topics:
      pose: pose
      pose_type: PoseStamped
      origin: [0, 0, 0]
      frame: lab
      command: cmd_vel
      nominal: cmd_vel_nominal
      command_type: Twist
      nominal_type: TwistStamped
  - {name: bob, start: [0.25, 0, 3.14], goal: [-0.3, 0], valuation: {type: logarithmic}}
