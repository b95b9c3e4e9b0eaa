version: 1
safety: {distance: 0.2, timeout: 0.3, lag: 0.02}
step: 0.2
time_limit: 30.0
karma: {ledger: "/home/user/lab/karma.json"}
simulation: {jitter: 0.01, lag: 0.02, loss: 0.01, outages: [{at: 20.0, duration: 1.0}], timeout: 0.3, arcs: true}
map: "scenario.map.yaml"
log_limit: 50.0
defaults: {speed: 0.3, limits: {speed: 0.4, acceleration: 1.0, reverse_speed: 0.2, angular_acceleration: 10.0}, valuation: null}
robots:
  - {name: ada, start: [0.6, 0.6, 0.0], goal: [1.6, 0.6, 0.0], via: [[1.2, 0.6]], topics: {pose_type: TF, monitored: cmd_vel_in}, radius: 0.1, via_tolerance: 0.3, heading_tolerance: 0.3, pinned: true}
  - {name: "=bob", start: [1.5, 0.65, 3.14], goal: [0.6, 0.65], footprint: [[0.08, 0.06], [0.08, -0.06], [-0.08, 0.0]]}
