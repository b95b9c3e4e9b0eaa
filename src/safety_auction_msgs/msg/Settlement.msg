# From the auctioneer to anyone: how an auction ended.
uint64 run
float64 t
string[] robots
float64[] credits
float64[] payments
int64 rounds
string outcome      # "settled", or why the credit was split equally.
string[] holders    # Whose karma follows.
float64[] karma
