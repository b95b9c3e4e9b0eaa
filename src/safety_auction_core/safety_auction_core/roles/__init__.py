"""The auctioneer, the agent and the bridge as plain objects: values in, values out."""
