# From an agent to the bridge: its answer to a Plan.
uint64 run
int64 step
float64[] command
float64[] nominal
int64 trip
bool idle  # Its nominal comes from a topic that has gone quiet.
int64 leg  # How many waypoints and ends of trips it has passed.

uint8 DRIVING=0
uint8 DOCKING=1  # It only turns to its goal's heading.
uint8 PINNED=2   # It makes way for nobody.
uint8 CUT_OFF=3  # No path leads to its target.
uint8 DWELLING=4 # It stands at a station, and makes way for nobody meanwhile.
uint8 SHUT_OUT=5 # The site's rules leave it no path for now.
uint8 stance
