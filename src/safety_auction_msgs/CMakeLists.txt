cmake_minimum_required(VERSION 3.20)
project(safety_auction_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Bid.msg
  msg/BidRequest.msg
  msg/Bodies.msg
  msg/ClosedAreas.msg
  msg/Event.msg
  msg/Observation.msg
  msg/Plan.msg
  msg/Reply.msg
  msg/Settlement.msg
  DEPENDENCIES std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
