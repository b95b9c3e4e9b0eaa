"""Runs on a robot: starts its Nav2, rewired for a fleet, and filters the fleet out of its scan."""
