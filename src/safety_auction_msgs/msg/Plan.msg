# From the auctioneer to every agent, and to the bridge. These fields repeat the Observation:
uint64 run
uint32 fleet
int64 step
float64 t
float64[] states
float64[] previous
int64[] trips
int64[] legs
int64[] stances
float64[] goals

# K shares: normals[k] . u >= bounds[k], on the input u of robot owners[k].
int64[] owners
float64[] normals     # K x m
float64[] bounds
float64[] witness     # N x m, an input within each robot's limits that meets all its shares.
float64[] detour      # N x m, what the rules for passing and jams add to each nominal.
int64[] led           # 1 for a robot that a joint plan leads: its detour takes its nominal's place.

# Who gives way.
int64[] conflict      # The lowest index in each robot's conflict; -1 outside one.
float64[] credit      # NaN outside a conflict.
float64[] correction
int64[] waits         # The robot that each waits for in a joint plan; -1 for none.
float64 deficit
float64 unmet         # The part of the deficit that the shares leave to the guard.
int64[] route_rows    # K points on the planned ways of the watched robots: whose each is,
float64[] routes      # and K x 2, where.
