# TurtleBot3 Burgers under Nav2, each started by robot.launch.py. See docs/nav2.md.
# Copy this file, name your map and your robots, and measure the margins on your own floor.
time_limit: null
step: 0.1
# map: map.yaml
safety:
  distance: 0.22  # A Burger reaches 0.105 m from the middle of its axle.
  pose_error: 0.12  # Above AMCL's largest error in the trials, and about its largest σ.
  heading_error: 0.12
  delay: 0.1
  lag: 0.1
  timeout: 0.5
defaults:
  controller: {type: topic}
  when_idle: hold
  speed: 0.22
  goal_tolerance: 0.2
  limits: {speed: 0.22, wheel_base: 0.16, acceleration: 1.0}
  topics: {pose_type: TF, nominal: cmd_vel_smoothed, command: cmd_vel_safe, monitored: cmd_vel_in}
robots:
  - name: tb1
  - name: tb2
