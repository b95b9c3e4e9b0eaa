<?xml version="1.0"?>
<package format="3">
  <name>auctioneer_node</name>
  <version>0.2.0</version>
  <description>The node that finds conflicts, runs the auctions and hands out shares.</description>
  <maintainer email="maintainers@safety-auction.invalid">Safety Auction maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>rclpy</exec_depend>
  <exec_depend>safety_auction_core</exec_depend>
  <exec_depend>safety_auction_msgs</exec_depend>
  <exec_depend>safety_auction_ros</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
