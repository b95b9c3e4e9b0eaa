# From the auctioneer to one agent. Prices are natural logarithms.
uint64 run
int64 auction
int64 round
float64[] log_prices     # Posted prices; or, with demands, the standing bids, the agent's own first.
float64[] demands        # Empty for posted prices.
float64 encounter        # When the robot's encounter began, s.
float64[<=1] balance     # Its karma, if karma is on.
float64[<=1] forecast    # The time that it has at stake, as a factor, if look-ahead is on.
