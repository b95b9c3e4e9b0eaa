# Eight robots of a TurtleBot3 Burger's size swap places across a ring: see docs/rehearsal.md.
# The margins are true bounds for the robots in MuJoCo, and for the rehearsal's default link.
time_limit: 240
safety:
  distance: 0.22
  delay: 0.1
  timeout: 0.5
  lag: 0.08
  pose_error: 0.005
  heading_error: 0.02
defaults:
  speed: 0.18
  limits:
    speed: 0.22
    wheel_base: 0.16
    acceleration: 0.5
    angular_acceleration: 6.25
    reverse_speed: 0.22
robots:
  - {name: r1, start: [1.2, 0, 3.142], goal: [-1.2, 0]}
  - {name: r2, start: [0.849, 0.849, -2.356], goal: [-0.849, -0.849]}
  - {name: r3, start: [0, 1.2, -1.571], goal: [0, -1.2]}
  - {name: r4, start: [-0.849, 0.849, -0.785], goal: [0.849, -0.849]}
  - {name: r5, start: [-1.2, 0, 0], goal: [1.2, 0]}
  - {name: r6, start: [-0.849, -0.849, 0.785], goal: [0.849, 0.849]}
  - {name: r7, start: [0, -1.2, 1.571], goal: [0, 1.2]}
  - {name: r8, start: [0.849, -0.849, 2.356], goal: [-0.849, 0.849]}
