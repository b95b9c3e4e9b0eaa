# From the bridge to the auctioneer. Arrays hold a row a robot, in the scenario's order, flattened.
uint64 run          # Chosen by the bridge when it starts.
uint32 fleet        # A checksum of the robots' names and models, and of the step.
int64 step
float64 t           # s since the run began.
float64[] states    # N x n. On wheels: x, y, heading.
float64[] previous  # N x m, the commands that the bridge sent last. On wheels: v, omega.
float64[] nominal   # N x m, the latest that each agent reported.
int64[] held        # 1 for a robot that a fault stops.
float64[] spread    # How far a robot with a faulty pose may be from its state, m.
int64[] trips       # The trip that each robot is on, from 0.
int64[] legs        # How many waypoints and ends of trips each robot has passed.
int64[] stances     # The latest that each agent reported: see Reply.
float64[] goals     # N x 3: x, y, heading (NaN: any). A NaN row, or none, leaves the scenario's route.
int64[] absent      # 1 for a robot that is not on the floor. Empty if all are.
int64[] path_rows   # K points on the ways that other stacks mean to go: whose each is,
float64[] paths     # and K x 2, where.
int64[] navigating  # 1 for a robot whose own stack says that it has a goal. Empty if none does.
int64[] watched     # The robots whose planned routes a live page shows.
