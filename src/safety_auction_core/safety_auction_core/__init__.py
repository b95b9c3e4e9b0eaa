"""Keep a fleet of robots from colliding, and let them bid for right of way."""
