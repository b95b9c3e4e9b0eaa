<?xml version="1.0"?>
<package format="3">
  <name>safety_auction_nav2</name>
  <version>0.2.0</version>
  <description>Starts one robot's Nav2, rewired for a Safety Auction fleet.</description>
  <maintainer email="maintainers@safety-auction.invalid">Safety Auction maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav2_bringup</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>safety_auction_core</exec_depend>
  <exec_depend>safety_auction_msgs</exec_depend>
  <exec_depend>safety_auction_ros</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>watchdog_node</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
