# Carts and round robots pick from the racks of a depot, and deliver to its benches and docks.
# Its aisles are 1.5 m wide, so a cart has no room to turn in one.
version: 1
step: 0.1
time_limit: 300
map: maps/depot.yaml
safety: {distance: 0.6, delay: 0.1, timeout: 0.3, lag: 0.05, pose_error: 0.03, heading_error: 0.03}
areas:
  # People work at the packing benches.
  - {min: [0, 2], max: [4.5, 28], speed: 0.5}
  # An aisle is restocked.
  - {min: [31, 11.9], max: [45, 13.4], closed: true, from: 20, until: 60}
  # All aisles but the last two run one way, by turns.
  - {min: [11, 6.5], max: [25, 8], one_way: 0}
  - {min: [11, 9.2], max: [25, 10.7], one_way: 3.1416}
  - {min: [11, 11.9], max: [25, 13.4], one_way: 0}
  - {min: [11, 14.6], max: [25, 16.1], one_way: 3.1416}
  - {min: [11, 17.3], max: [25, 18.8], one_way: 0}
  - {min: [11, 20], max: [25, 21.5], one_way: 3.1416}
  - {min: [11, 22.7], max: [25, 24.2], one_way: 0}
  - {min: [11, 25.4], max: [25, 26.9], one_way: 3.1416}
  - {min: [31, 6.5], max: [45, 8], one_way: 0}
  - {min: [31, 9.2], max: [45, 10.7], one_way: 3.1416}
  - {min: [31, 11.9], max: [45, 13.4], one_way: 0}
  - {min: [31, 14.6], max: [45, 16.1], one_way: 3.1416}
  - {min: [31, 17.3], max: [45, 18.8], one_way: 0}
  - {min: [31, 20], max: [45, 21.5], one_way: 3.1416}
defaults:
  speed: 1.5
  dwell: 3
  goal_tolerance: 0.15
  via_tolerance: 0.3
  limits: {speed: 1.8, wheel_base: 0.5, turn_rate: 1.5, acceleration: 1.0, reverse_speed: 0.5}
  exact_footprint: true
robots:
  - name: cart1
    footprint: &cart [[0.7, 0.35], [0.7, -0.35], [-0.7, -0.35], [-0.7, 0.35]]
    start: [7.5, 4, 0]
    via: [[18, 7.25]]
    goal: [52.5, 6.5]
  - {name: cart2, footprint: *cart, start: [28, 2.8, 1.57], via: [[38, 12.65]], goal: [52.5, 16.5]}
  - {name: cart3, footprint: *cart, start: [50, 26.5, 3.14], via: [[38, 26.15]], goal: [2.5, 21.5]}
  - {name: cart4, footprint: *cart, start: [28, 30.5, -1.57], via: [[18, 15.35]], goal: [2.5, 11.5]}
  - {name: tote1, start: [7.5, 26, 0], via: [[38, 23.45]], goal: [52.5, 21.5]}
  - {name: tote2, start: [7.5, 14, 0], via: [[18, 15.35]], goal: [2.5, 16.5], valuation: {base: 8}}
  - {name: tote3, start: [50, 11, 3.14], via: [[38, 23.45]], goal: [2.5, 26]}
  - {name: tote4, start: [50, 5, 3.14], via: [[18, 18.05]], goal: [2.5, 6.5]}
