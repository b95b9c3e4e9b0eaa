"""Makes scenarios: rings, random crowds, and random trips on a map."""
