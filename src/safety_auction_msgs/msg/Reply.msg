# From an agent to the bridge: its answer to a Plan.
uint64 run
int64 step
float64[] command
float64[] nominal
int64 trip
bool idle  # Its nominal comes from a topic that has gone quiet.
