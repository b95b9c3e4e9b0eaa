"""The node that finds conflicts, runs the auctions and hands out shares."""
