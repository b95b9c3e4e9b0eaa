"""From safety functions to shares, and the guard."""
