"""Passing on open floor, as pure functions of the robots' preferred velocities."""
