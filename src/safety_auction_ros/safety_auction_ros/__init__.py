"""What the nodes of Safety Auction share: topics, conversions and start-up."""
