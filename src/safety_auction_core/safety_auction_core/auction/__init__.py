"""The progressive second price auction for credit, and karma."""
