# A map, and the keys that came with maps, routes and imperfect links.
version: 1
step: 0.2
time_limit: 30
map: room.yaml
log_limit: 50
safety: {distance: 0.2, timeout: 0.3, lag: 0.02}
karma: {initial: 10, ledger: karma.json}
simulation:
  {jitter: 0.01, lag: 0.02, loss: 0.01, timeout: 0.3, arcs: true, outages: [{at: 20, duration: 1}]}
defaults:
  speed: 0.3
  limits: {speed: 0.4, acceleration: 1, reverse_speed: 0.2, angular_acceleration: 10}
robots:
  - name: ada
    start: [0.6, 0.6, 0]
    via: [[1.2, 0.6]]
    via_tolerance: 0.3
    goal: [1.6, 0.6, 0]
    heading_tolerance: 0.3
    radius: 0.1
    pinned: true
    valuation: {base: 8}
    topics: {pose_type: TF, base_frame: base_link, monitored: cmd_vel_in}
  - name: "=bob"
    start: [1.5, 0.65, 3.14]
    goal: [0.6, 0.65]
    footprint: "[[0.08, 0.06], [0.08, -0.06], [-0.08, 0]]"
    present: true
