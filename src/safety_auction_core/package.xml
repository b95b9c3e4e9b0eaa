<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>safety_auction_core</name>
  <version>0.2.0</version>
  <description>The maths and decisions of Safety Auction, and its command line. Imports no ROS.</description>
  <maintainer email="maintainers@safety-auction.invalid">Safety Auction maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- The qp allocator also needs osqp, which has no rosdep key: see docs/ros.md -->
  <!-- The planner of a large fleet is quicker with numba, but does not need it. -->
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-sympy</exec_depend>
  <exec_depend>python3-tornado</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-jsonschema</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
