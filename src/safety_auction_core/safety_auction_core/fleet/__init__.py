"""The robots: how each model moves, and the controllers that give their nominals."""
