<?xml version="1.0"?>
<package format="3">
  <name>safety_auction</name>
  <version>0.2.0</version>
  <description>Starts a Safety Auction fleet: the fleet plan, launch files and an RViz config.</description>
  <maintainer email="maintainers@safety-auction.invalid">Safety Auction maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>agent_node</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>auctioneer_node</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>robotarium_bridge</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>safety_auction_core</exec_depend>
  <exec_depend>safety_auction_ros</exec_depend>
  <exec_depend>watchdog_node</exec_depend>

  <test_depend>action_msgs</test_depend>
  <test_depend>diagnostic_msgs</test_depend>
  <test_depend>geometry_msgs</test_depend>
  <test_depend>nav_msgs</test_depend>
  <test_depend>python3-numpy</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-yaml</test_depend>
  <test_depend>rosgraph_msgs</test_depend>
  <test_depend>safety_auction_msgs</test_depend>
  <test_depend>safety_auction_nav2</test_depend>
  <test_depend>sensor_msgs</test_depend>
  <test_depend>std_msgs</test_depend>
  <test_depend>std_srvs</test_depend>
  <test_depend>tf2_msgs</test_depend>
  <test_depend>visualization_msgs</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
