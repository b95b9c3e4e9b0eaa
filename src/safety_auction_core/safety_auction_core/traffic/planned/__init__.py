"""Where reactive avoidance cannot work: who is in the MAPF plan, and how robots track it."""
