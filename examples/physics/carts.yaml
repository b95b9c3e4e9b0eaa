# Two carts of 0.4 m by 0.2 m pass closer than the discs round them could.
# See docs/rehearsal.md. The margins are those of ring_8.yaml.
time_limit: 120
arena: {min: [-1.5, -0.6], max: [1.5, 0.6]}
safety:
  distance: 0.22
  delay: 0.1
  timeout: 0.5
  lag: 0.08
  pose_error: 0.005
  heading_error: 0.02
defaults:
  footprint: [[0.25, 0.1], [-0.15, 0.1], [-0.15, -0.1], [0.25, -0.1]]
  exact_footprint: true
  speed: 0.18
  limits:
    speed: 0.22
    wheel_base: 0.16
    acceleration: 0.5
    angular_acceleration: 6.25
    reverse_speed: 0.22
robots:
  - {name: east, start: [-0.8, -0.17, 0], goal: [0.8, -0.17]}
  - {name: west, start: [0.8, 0.17, 3.142], goal: [-0.8, 0.17]}
