# Two simulated robots, with a container a node. Each agent alone has its valuation.
#   docker compose -f docker/compose.yaml up --build --exit-code-from bridge
x-node: &node
  build: {context: .., dockerfile: docker/Dockerfile}
  init: true
  networks: [fleet]
  environment:
    FASTDDS_BUILTIN_TRANSPORTS: UDPv4  # Containers share no memory.
    OPENBLAS_NUM_THREADS: "1"
    PYTHONUNBUFFERED: "1"

services:
  bridge:
    <<: *node
    command: /workspace/install/lib/robotarium_bridge/bridge --ros-args -p scenario:=head_on
    volumes: [../runs:/workspace/runs]
  auctioneer:
    <<: *node
    command: /workspace/install/lib/auctioneer_node/auctioneer --ros-args -p scenario:=head_on
    restart: on-failure
  r1:
    <<: *node
    command: >
      ros2 launch safety_auction agent.launch.py
      scenario:=head_on backend:=kinematic robot:=r1 valuation:=/valuation.yaml
    volumes: [./r1.valuation.yaml:/valuation.yaml:ro]
  r2:
    <<: *node
    command: >
      ros2 launch safety_auction agent.launch.py
      scenario:=head_on backend:=kinematic robot:=r2 valuation:=/valuation.yaml
    volumes: [./r2.valuation.yaml:/valuation.yaml:ro]

networks:
  fleet: {internal: true}  # No route out, so no real robot can hear it.
