# From an agent to the auctioneer: a bid for each posted price, or its one best reply.
uint64 run
int64 auction
int64 round
float64[] log_prices
float64[] demands
