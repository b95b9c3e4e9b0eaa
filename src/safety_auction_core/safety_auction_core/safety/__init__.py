"""Keeps robots apart: `cbf` corrects their commands, and `guard` has the last word on them."""
