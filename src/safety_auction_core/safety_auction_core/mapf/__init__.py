"""Multi-agent path finding (MAPF) on a bare graph. It knows nothing of floors, models or bids."""
