# Create 3 bases under Nav2, each started by robot.launch.py with base:=create3. See docs/nav2.md.
# Copy this file, name your map and your robots, and measure the margins on your own floor.
time_limit: null
step: 0.1
# map: map.yaml
safety:
  distance: 0.35  # A Create 3 is 0.342 m across.
  pose_error: 0.12  # Above AMCL's largest error in the trials, and about its largest σ.
  heading_error: 0.12
  delay: 0.1
  lag: 0.1
  timeout: 0.5
defaults:
  controller: {type: topic}
  when_idle: hold
  speed: 0.3
  goal_tolerance: 0.2
  # The base backs up only a short distance, so it is never told to.
  limits: {speed: 0.306, wheel_base: 0.235, acceleration: 0.9, reverse_speed: 0}
  topics: {pose_type: TF, nominal: cmd_vel_smoothed, command: cmd_vel_safe, monitored: cmd_vel}
robots:
  - name: tb1
  - name: tb2
