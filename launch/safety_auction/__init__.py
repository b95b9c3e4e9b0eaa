"""Starts a Safety Auction fleet: the fleet plan, launch files and an RViz config."""
