# From the auctioneer or the bridge to anyone: something that the user must be told.
uint64 run
float64 t
string kind
string message
string[] robots
