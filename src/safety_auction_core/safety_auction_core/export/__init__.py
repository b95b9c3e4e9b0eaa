"""Uploads for the Robotarium testbed."""
