"""The robots: how each model moves, and its limits."""
