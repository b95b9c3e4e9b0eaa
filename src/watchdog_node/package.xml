<?xml version="1.0"?>
<package format="3">
  <name>watchdog_node</name>
  <version>0.2.0</version>
  <description>Runs on a robot: relays its commands, and brakes when they cease.</description>
  <maintainer email="maintainers@safety-auction.invalid">Safety Auction maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
