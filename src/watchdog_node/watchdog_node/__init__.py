"""Runs on a robot: relays its commands, and brakes when they cease."""
