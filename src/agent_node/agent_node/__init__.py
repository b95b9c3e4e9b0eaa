"""The node that holds one robot's valuation, bids, and picks its command."""
