<?xml version="1.0"?>
<package format="3">
  <name>safety_auction_ros</name>
  <version>0.2.0</version>
  <description>What the nodes of Safety Auction share: topics, conversions and start-up.</description>
  <maintainer email="maintainers@safety-auction.invalid">Safety Auction maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>safety_auction_core</exec_depend>
  <exec_depend>safety_auction_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
