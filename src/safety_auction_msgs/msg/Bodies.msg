# From the bridge to our nodes beside each Nav2: the robots that are on the floor, as discs.
std_msgs/Header header  # When the bridge read the poses, and the fleet's frame.
string[] robots         # Their namespaces, without a slash.
float64[] centres       # K x 2, m.
float64[] radii         # m.
float64[] speeds        # The top speed of each, m/s.
bool[] held             # The fleet stops, slows or steers it, or it is in a conflict.
float64 pose_error      # The bound on the error of a position, m.
float64 heading_error   # The bound on the error of a heading, rad.
