# From the bridge to the auctioneer and the agents: the boxes that are closed on the live page.
float64[] corners  # K x 4: the least x and y of each, and then the greatest, in the fleet's frame.
